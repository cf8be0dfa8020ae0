//! Dates, times and timestamps as nanoseconds from 1970 (or from midnight), in UTC.

use chrono::{DateTime, Months, NaiveDate, NaiveTime};
use loadshare_language::ir::{TimeUnit, Type, Value};

pub(crate) const SECOND: i128 = 1_000_000_000;
pub(crate) const DAY: i128 = 86_400 * SECOND;

/// The nanoseconds in one step of a date, time or timestamp.
pub(crate) fn tick(ty: &Type) -> i128 {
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
pub(crate) fn infinity(ty: &Type) -> i64 {
    if *ty == Type::Date { i32::MAX.into() } else { i64::MAX }
}

pub(crate) fn is_infinite(ticks: i64, ty: &Type) -> bool {
    ticks.unsigned_abs() == infinity(ty).unsigned_abs()
}

pub(crate) fn nanoseconds(ticks: i64, ty: &Type) -> i128 {
    i128::from(ticks) * tick(ty)
}

/// The last value of the type that is not after the instant, if there is a finite one.
pub(crate) fn value(nanoseconds: i128, ty: &Type) -> Option<Value> {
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
pub(crate) fn add_months(nanoseconds: i128, months: i32) -> Option<i128> {
    if months == 0 {
        return Some(nanoseconds);
    }
    let date = date_of(nanoseconds)?;
    let step = Months::new(months.unsigned_abs());
    let moved = if months > 0 { date.checked_add_months(step) } else { date.checked_sub_months(step) };
    Some(midnight(moved?) + nanoseconds.rem_euclid(DAY))
}

/// The length by which intervals compare: a month counts as 30 days.
pub(crate) fn length(months: i32, days: i32, nanoseconds: i64) -> i128 {
    (i128::from(months) * 30 + i128::from(days)) * DAY + i128::from(nanoseconds)
}
