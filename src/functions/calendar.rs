//! Dates, times and timestamps as nanoseconds from 1970 (or from midnight), in UTC, and their text.

use arrow::compute::kernels::cast_utils::{
    IntervalParseConfig, IntervalUnit, parse_interval_month_day_nano_config, string_to_datetime,
    string_to_time_nanoseconds,
};
use chrono::{DateTime, Months, NaiveDate, NaiveTime, Utc};
use loadshare_language::ir::{TimeUnit, Type, Value};

pub(super) const SECOND: i128 = 1_000_000_000;
pub(super) const DAY: i128 = 86_400 * SECOND;

/// The nanoseconds in one step of a date, time or timestamp.
pub(super) fn tick(ty: &Type) -> i128 {
    match ty {
        Type::Time(unit) | Type::Timestamp { unit, .. } => match unit {
            TimeUnit::Second => SECOND,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        },
        _ => DAY,
    }
}

/// DuckDB's `infinity` in this type. Its negation is `-infinity`.
pub(super) fn infinity(ty: &Type) -> i64 {
    if *ty == Type::Date { i32::MAX.into() } else { i64::MAX }
}

pub(super) fn is_infinite(ticks: i64, ty: &Type) -> bool {
    ticks.unsigned_abs() == infinity(ty).unsigned_abs()
}

pub(super) fn nanoseconds(ticks: i64, ty: &Type) -> i128 {
    i128::from(ticks) * tick(ty)
}

/// The last value of the type that is not after the instant, if there is a finite one.
pub(super) fn value(nanoseconds: i128, ty: &Type) -> Option<Value> {
    let ticks = nanoseconds.div_euclid(tick(ty));
    (ticks.abs() < infinity(ty).into()).then_some(Value::Int(ticks as i64))
}

fn date_of(nanoseconds: i128) -> Option<NaiveDate> {
    Some(DateTime::from_timestamp(nanoseconds.div_euclid(SECOND).try_into().ok()?, 0)?.date_naive())
}

fn midnight(date: NaiveDate) -> i128 {
    i128::from(date.and_time(NaiveTime::MIN).and_utc().timestamp()) * SECOND
}

/// A day that the new month lacks becomes its last.
pub(super) fn add_months(nanoseconds: i128, months: i32) -> Option<i128> {
    if months == 0 {
        return Some(nanoseconds);
    }
    let (date, step) = (date_of(nanoseconds)?, Months::new(months.unsigned_abs()));
    let moved = if months > 0 { date.checked_add_months(step) } else { date.checked_sub_months(step) };
    Some(midnight(moved?) + nanoseconds.rem_euclid(DAY))
}

/// The length by which intervals compare: a month counts as 30 days.
pub(super) fn length(months: i32, days: i32, nanoseconds: i64) -> i128 {
    (i128::from(months) * 30 + i128::from(days)) * DAY + i128::from(nanoseconds)
}

fn clock(nanoseconds: i128) -> String {
    let seconds = nanoseconds / SECOND;
    let fraction = format!(".{:09}", nanoseconds % SECOND);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

pub(super) fn format(ticks: i64, ty: &Type) -> Option<String> {
    if is_infinite(ticks, ty) {
        return Some(if ticks > 0 { "infinity" } else { "-infinity" }.to_owned());
    }
    let instant = nanoseconds(ticks, ty);
    Some(match ty {
        Type::Time(_) => clock(instant),
        Type::Timestamp { zoned, .. } => {
            format!("{} {}{}", date_of(instant)?, clock(instant.rem_euclid(DAY)), if *zoned { "+00" } else { "" })
        }
        _ => date_of(instant)?.to_string(),
    })
}

pub(super) fn parse(text: &str, ty: &Type) -> Option<Value> {
    let instant = match (text, ty) {
        ("24:00:00", Type::Time(_)) => DAY,
        (_, Type::Time(_)) => string_to_time_nanoseconds(text).ok()?.into(),
        ("infinity", _) => return Some(Value::Int(infinity(ty))),
        ("-infinity", _) => return Some(Value::Int(-infinity(ty))),
        _ => text.parse().ok().map(midnight).or_else(|| {
            // Arrow's parser wants the seconds, which people often leave out.
            let time =
                string_to_datetime(&Utc, text).or_else(|_| string_to_datetime(&Utc, &format!("{text}:00"))).ok()?;
            Some(i128::from(time.timestamp()) * SECOND + i128::from(time.timestamp_subsec_nanos()))
        })?,
    };
    value(instant, ty)
}

pub(super) fn format_interval(months: i32, days: i32, nanoseconds: i64) -> String {
    let counted = [(months / 12, "year"), (months % 12, "month"), (days, "day")].into_iter();
    let mut parts: Vec<String> = counted
        .filter(|(count, _)| *count != 0)
        .map(|(count, unit)| format!("{count} {unit}{}", if count.unsigned_abs() == 1 { "" } else { "s" }))
        .collect();
    if nanoseconds != 0 || parts.is_empty() {
        parts.push(format!("{}{}", if nanoseconds < 0 { "-" } else { "" }, clock(i128::from(nanoseconds).abs())));
    }
    parts.join(" ")
}

/// Reads `1 year 2 days`, `90 minutes` or `3 days 04:05:06`.
pub(super) fn parse_interval(text: &str) -> Option<Value> {
    let spelled = match text.rsplit_once(' ').unwrap_or(("", text)) {
        (units, clock) if clock.contains(':') => {
            let (sign, clock) = clock.strip_prefix('-').map_or(("", clock), |clock| ("-", clock));
            let mut fields = clock.splitn(3, ':');
            let (hours, minutes, seconds) = (fields.next()?, fields.next()?, fields.next().unwrap_or("0"));
            format!("{units} {sign}{hours} hours {sign}{minutes} minutes {sign}{seconds} seconds")
        }
        _ if text.ends_with(char::is_alphabetic) => text.to_owned(),
        _ => return None,
    };
    let interval =
        parse_interval_month_day_nano_config(spelled.trim(), IntervalParseConfig::new(IntervalUnit::Second)).ok()?;
    Some(Value::Interval { months: interval.months, days: interval.days, nanoseconds: interval.nanoseconds })
}

/// DuckDB packs microseconds above 24 bits that hold this less the offset in seconds.
const LARGEST_OFFSET: i64 = 16 * 3600 - 1;

pub(super) fn format_zoned_time(bits: u64) -> String {
    let offset = LARGEST_OFFSET - (bits & 0xff_ffff) as i64;
    let zone = clock(i128::from(offset.abs()) * SECOND);
    let sign = if offset < 0 { '-' } else { '+' };
    format!("{}{sign}{}", clock(i128::from(bits >> 24) * 1000), zone.trim_end_matches(":00"))
}

pub(super) fn parse_zoned_time(text: &str) -> Option<Value> {
    let (time, zone) = text.find(['+', '-']).map_or((text, "+00"), |at| text.split_at(at));
    let Value::Int(microseconds) = parse(time, &Type::Time(TimeUnit::Microsecond))? else { return None };
    let mut fields = zone[1..].splitn(3, ':').zip([3600, 60, 1]);
    let offset = fields.try_fold(0, |sum, (field, unit)| Some(sum + i64::from(field.parse::<u8>().ok()?) * unit))?;
    let stored = LARGEST_OFFSET + if zone.starts_with('-') { offset } else { -offset };
    (offset <= LARGEST_OFFSET).then_some(Value::Unsigned((microseconds as u64) << 24 | stored as u64))
}
