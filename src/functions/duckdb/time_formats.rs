//! `strftime` and `strptime`. Most of DuckDB's specifiers are chrono's, and the others are restated.

use std::fmt::Write;

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta, Weekday};
use loadshare_language::ir::{Type, Value};

use super::dates::{moment, value};
use super::overload::Parameter::{Text, Timestamp};
use super::overload::{Overload, Row, TIMESTAMP, text};
use crate::functions::kernel::Outcome;

pub const TABLE: &[Overload] = &[
    Overload::new("strftime", &[Timestamp, Text], Type::Text, |row| strftime(row, 0)),
    Overload::new("strftime", &[Text, Timestamp], Type::Text, |row| strftime(row, 1)),
    Overload::new("strptime try_strptime", &[Text, Text], TIMESTAMP, strptime),
];

/// The format's specifiers, each with its `%`, and the texts between them.
fn pieces(format: &str) -> Outcome<Vec<&str>> {
    let mut pieces = Vec::new();
    let mut rest = format;
    while !rest.is_empty() {
        let length = match rest.as_bytes() {
            [b'%', b'-', letter, ..] if b"dmyHIMSj".contains(letter) => 3,
            [b'%', letter, ..] if b"aAwudbhBmyYGHIpMSfgnzZjUWVcxXT%".contains(letter) => 2,
            [b'%', ..] => return Err(format!("the format has an unknown specifier at {rest:?}")),
            _ => rest.find('%').unwrap_or(rest.len()),
        };
        pieces.push(&rest[..length]);
        rest = &rest[length..];
    }
    if pieces.is_empty() { Err("the format is empty".to_owned()) } else { Ok(pieces) }
}

fn for_chrono(piece: &str) -> StrftimeItems<'_> {
    StrftimeItems::new(match piece {
        "%c" => "%Y-%m-%d %H:%M:%S",
        "%x" => "%Y-%m-%d",
        "%g" => "%3f",
        "%f" => "%6f",
        "%n" => "%9f",
        "%z" => "%#z",
        _ => piece,
    })
}

/// `position` is that of the moment among the two arguments.
fn strftime(row: Row<'_>, position: usize) -> Outcome<Value> {
    let pieces = pieces(row.text(1 - position))?;
    let ty = &row.types[position];
    let Some(instant) = row.instant(position) else { return text(crate::text::format(row.values[position], ty)) };
    let moment = moment(instant)?;
    let mut written = String::new();
    for piece in pieces {
        let outcome = match piece {
            "%Y" if !(0..=9999).contains(&moment.year()) => write!(written, "{}", moment.year()),
            "%z" => write!(written, "+00"),
            "%Z" if matches!(ty, Type::Timestamp { zoned: true, .. }) => write!(written, "UTC"),
            "%Z" => Ok(()),
            _ => write!(written, "{}", moment.format_with_items(for_chrono(piece))),
        };
        outcome.map_err(|_| format!("{piece} cannot be written for this date"))?;
    }
    text(written)
}

fn strptime(row: Row<'_>) -> Outcome<Value> {
    let written = row.text(0).trim();
    let pieces = pieces(row.text(1).trim())?;
    if pieces.contains(&"%Z") {
        return Err("it reads no names of time zones: use %z, or `as(text, timestamptz)`".to_owned());
    }
    if matches!(written, "infinity" | "-infinity" | "epoch") {
        return crate::text::parse(written, &TIMESTAMP).map_err(|error| error.to_string());
    }
    match read(written, &pieces).and_then(|fields| assemble(&fields)) {
        None if row.name == "try_strptime" => Ok(Value::Null),
        None => Err(format!("{} does not have the format {:?}", crate::text::excerpt(written), row.text(1))),
        moment => value(moment, &TIMESTAMP),
    }
}

fn read(mut rest: &str, pieces: &[&str]) -> Option<Parsed> {
    let mut fields = Parsed::new();
    for &piece in pieces {
        // A fraction may have fewer digits than its specifier writes.
        let most_digits = match piece {
            "%g" => 3,
            "%f" => 6,
            "%n" => 9,
            _ => {
                // DuckDB takes no notice of a day's name.
                let target = if matches!(piece, "%a" | "%A") { &mut Parsed::new() } else { &mut fields };
                rest = parse_and_remainder(target, rest, for_chrono(piece)).ok()?;
                continue;
            }
        };
        let digits = rest.bytes().take(most_digits).take_while(u8::is_ascii_digit).count();
        fields.set_nanosecond(rest[..digits].parse::<i64>().ok()? * 10i64.pow(9 - digits as u32)).ok()?;
        rest = &rest[digits..];
    }
    rest.is_empty().then_some(fields)
}

/// What the format leaves out is that of 1900-01-01 at midnight.
fn assemble(fields: &Parsed) -> Option<NaiveDateTime> {
    let short_year = fields.year_mod_100().map(|year| year + if year < 69 { 2000 } else { 1900 });
    let year = fields.year().or(short_year).unwrap_or(1900);
    let in_week = |first: Weekday, week: u32| {
        let start = NaiveDate::from_weekday_of_month_opt(year, 1, first, 1)?;
        let days = (i64::from(week) - 1) * 7 + i64::from(fields.weekday().map_or(0, |day| day.days_since(first)));
        start.checked_add_signed(TimeDelta::days(days))
    };
    let date = match (fields.ordinal(), fields.week_from_mon(), fields.week_from_sun()) {
        _ if fields.day().is_some() => NaiveDate::from_ymd_opt(year, fields.month().unwrap_or(1), fields.day()?),
        _ if fields.isoyear().is_some() || fields.isoweek().is_some() => NaiveDate::from_isoywd_opt(
            fields.isoyear().unwrap_or(1900),
            fields.isoweek().unwrap_or(1),
            fields.weekday().unwrap_or(Weekday::Mon),
        ),
        (Some(day), ..) => NaiveDate::from_yo_opt(year, day),
        (_, Some(week), _) => in_week(Weekday::Mon, week),
        (_, _, Some(week)) => in_week(Weekday::Sun, week),
        _ => NaiveDate::from_ymd_opt(year, fields.month().unwrap_or(1), 1),
    };
    let hour = match (fields.hour_div_12(), fields.hour_mod_12()) {
        (None, Some(0)) => 12,
        (half, hour) => half.unwrap_or(0) * 12 + hour.unwrap_or(0),
    };
    let [minute, second, fraction] =
        [fields.minute(), fields.second(), fields.nanosecond()].map(|part| part.unwrap_or(0));
    let local = date?.and_hms_nano_opt(hour, minute, second, fraction)?;
    local.checked_sub_signed(TimeDelta::seconds(fields.offset().unwrap_or(0).into()))
}
