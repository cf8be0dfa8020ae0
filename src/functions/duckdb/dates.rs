//! The parts of dates, times and intervals. `infinity` has none, and gives NULL.

use chrono::{Datelike, NaiveDate, NaiveDateTime, Timelike};
use loadshare_language::ir::{Type, Value};

use super::overload::Parameter::{Float, Integer, Interval, Time, Timestamp};
use super::overload::{Overload, Row, TIMESTAMP, integer, text};
use crate::functions::calendar::{self, DAY, SECOND};
use crate::functions::kernel::Outcome;

const OUT_OF_RANGE: &str = "the date is out of range";
const OF_CLOCKS: &str = "hour minute second millisecond microsecond";

pub const TABLE: &[Overload] = &[
    Overload::new(
        "year quarter month week weekofyear day dayofmonth dayofweek weekday isodow dayofyear isoyear yearweek decade \
         century millennium",
        &[Timestamp],
        Type::Int64,
        |row| with_moment(row, |moment| integer(of_date(row.name, moment.date()))),
    ),
    Overload::new(OF_CLOCKS, &[Timestamp], Type::Int64, |row| {
        of_instant(row, |at| integer(of_clock(row.name, at.rem_euclid(DAY))))
    }),
    Overload::new(OF_CLOCKS, &[Time], Type::Int64, |row| of_instant(row, |at| integer(of_clock(row.name, at)))),
    Overload::new(OF_CLOCKS, &[Interval], Type::Int64, |row| integer(of_clock(row.name, span(row)[2]))),
    Overload::new("year", &[Interval], Type::Int64, |row| integer(span(row)[0] / 12)),
    Overload::new("month", &[Interval], Type::Int64, |row| integer(span(row)[0] % 12)),
    Overload::new("day", &[Interval], Type::Int64, |row| integer(span(row)[1])),
    Overload::new("dayname", &[Timestamp], Type::Text, |row| {
        with_moment(row, |moment| text(moment.format("%A").to_string()))
    }),
    Overload::new("monthname", &[Timestamp], Type::Text, |row| {
        with_moment(row, |moment| text(moment.format("%B").to_string()))
    }),
    Overload::new("last_day", &[Timestamp], Type::Date, |row| {
        with_moment(row, |moment| value(moment.with_day(moment.num_days_in_month().into()), &Type::Date))
    }),
    Overload::new("epoch", &[Timestamp], Type::Float64, |row| of_instant(row, seconds)),
    Overload::new("epoch", &[Time], Type::Float64, |row| of_instant(row, seconds)),
    Overload::new("epoch", &[Interval], Type::Float64, |row| {
        let [months, days, rest] = span(row);
        // A year has 365.25 days here, and a month 30.
        seconds(months / 12 * (365 * DAY + DAY / 4) + (months % 12 * 30 + days) * DAY + rest)
    }),
    Overload::new("epoch_ms", &[Timestamp], Type::Int64, |row| {
        of_instant(row, |at| integer((at + at.signum() * 500_000) / 1_000_000))
    }),
    Overload::new("epoch_us", &[Timestamp], Type::Int64, |row| of_instant(row, |at| integer(at / 1000))),
    Overload::new("epoch_ms", &[Integer], TIMESTAMP, |row| timestamp(i128::from(row.integer(0)) * 1_000_000)),
    Overload::new("make_timestamp", &[Integer], TIMESTAMP, |row| timestamp(i128::from(row.integer(0)) * 1000)),
    Overload::new("make_timestamp", &[Integer, Integer, Integer, Integer, Integer, Float], TIMESTAMP, make_timestamp),
];

/// The date and the time of day at so many nanoseconds since 1970.
pub fn moment(nanoseconds: i128) -> Outcome<NaiveDateTime> {
    let seconds = i64::try_from(nanoseconds.div_euclid(SECOND)).map_err(|_| OUT_OF_RANGE)?;
    let moment = chrono::DateTime::from_timestamp(seconds, nanoseconds.rem_euclid(SECOND) as u32);
    Ok(moment.ok_or(OUT_OF_RANGE)?.naive_utc())
}

/// The inverse of [`moment`], as a date or a timestamp.
pub fn value(moment: Option<NaiveDateTime>, ty: &Type) -> Outcome<Value> {
    let nanoseconds =
        |moment: NaiveDateTime| i128::from(moment.and_utc().timestamp()) * SECOND + i128::from(moment.nanosecond());
    Ok(moment.and_then(|moment| calendar::value(nanoseconds(moment), ty)).ok_or(OUT_OF_RANGE)?)
}

fn timestamp(nanoseconds: i128) -> Outcome<Value> {
    Ok(calendar::value(nanoseconds, &TIMESTAMP).ok_or(OUT_OF_RANGE)?)
}

fn seconds(nanoseconds: i128) -> Outcome<Value> {
    Ok(Value::Float((nanoseconds / 1000) as f64 / 1e6))
}

fn of_instant(row: Row<'_>, part: impl FnOnce(i128) -> Outcome<Value>) -> Outcome<Value> {
    row.instant(0).map_or(Ok(Value::Null), part)
}

fn with_moment(row: Row<'_>, part: impl FnOnce(NaiveDateTime) -> Outcome<Value>) -> Outcome<Value> {
    of_instant(row, |instant| part(moment(instant)?))
}

/// An interval's months, days and nanoseconds.
fn span(row: Row<'_>) -> [i128; 3] {
    match *row.values[0] {
        Value::Interval { months, days, nanoseconds } => [months.into(), days.into(), nanoseconds.into()],
        _ => [0; 3],
    }
}

fn of_date(part: &str, date: NaiveDate) -> i64 {
    let year = i64::from(date.year());
    let week = date.iso_week();
    // There is no century 0: the year 1 BC, which is year 0, is in century -1.
    let era = |years: i64| if year > 0 { (year - 1) / years + 1 } else { year / years - 1 };
    match part {
        "quarter" => date.quarter().into(),
        "month" => date.month().into(),
        "week" | "weekofyear" => week.week().into(),
        "day" | "dayofmonth" => date.day().into(),
        "dayofweek" | "weekday" => date.weekday().num_days_from_sunday().into(),
        "isodow" => date.weekday().number_from_monday().into(),
        "dayofyear" => date.ordinal().into(),
        "isoyear" => week.year().into(),
        "yearweek" => i64::from(week.year()) * 100 + i64::from(week.week()) * if week.year() > 0 { 1 } else { -1 },
        "decade" => year / 10,
        "century" => era(100),
        "millennium" => era(1000),
        _ => year,
    }
}

fn of_clock(part: &str, nanoseconds: i128) -> i128 {
    let in_minute = nanoseconds % (60 * SECOND);
    match part {
        "hour" => nanoseconds / (3600 * SECOND),
        "minute" => nanoseconds / (60 * SECOND) % 60,
        "second" => in_minute / SECOND,
        "millisecond" => in_minute / 1_000_000,
        _ => in_minute / 1000,
    }
}

fn make_timestamp(row: Row<'_>) -> Outcome<Value> {
    let part = |index| u32::try_from(row.integer(index)).ok();
    let date = || NaiveDate::from_ymd_opt(row.integer(0).try_into().ok()?, part(1)?, part(2)?);
    let clock = || {
        let minutes = i64::from(part(3)?) * 60 + i64::from(part(4).filter(|minute| *minute < 60)?);
        let microseconds = (0.0..=60.0).contains(&row.float(5)).then(|| (row.float(5) * 1e6).round() as i64)?;
        let clock = chrono::TimeDelta::minutes(minutes) + chrono::TimeDelta::microseconds(microseconds);
        (clock <= chrono::TimeDelta::days(1)).then_some(clock)
    };
    value(date().zip(clock()).and_then(|(date, clock)| NaiveDateTime::from(date).checked_add_signed(clock)), &TIMESTAMP)
}
