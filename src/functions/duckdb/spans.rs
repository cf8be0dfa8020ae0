//! The time between two moments, counted in a unit.

use chrono::Datelike;
use loadshare_language::ir::{Type, Value};

use super::dates::moment;
use super::overload::Parameter::{Text, Time, Timestamp};
use super::overload::{Overload, Row, integer};
use crate::functions::calendar::{self, DAY, SECOND};
use crate::functions::kernel::Outcome;

const NAMES: &str = "date_diff datediff date_sub datesub";

pub const TABLE: &[Overload] = &[
    Overload::new(NAMES, &[Text, Timestamp, Timestamp], Type::Int64, between),
    Overload::new(NAMES, &[Text, Time, Time], Type::Int64, between),
];

#[derive(Clone, Copy)]
enum Unit {
    Months(i128),
    IsoYear,
    Week,
    Nanoseconds(i128),
}

fn unit(name: &str) -> Option<Unit> {
    Some(match name.to_ascii_lowercase().as_str() {
        "millennium" | "millennia" | "millenniums" | "mil" | "mils" => Unit::Months(12_000),
        "century" | "centuries" | "cent" => Unit::Months(1200),
        "decade" | "decades" | "dec" | "decs" => Unit::Months(120),
        "year" | "years" | "yr" | "yrs" | "y" => Unit::Months(12),
        "isoyear" => Unit::IsoYear,
        "quarter" | "quarters" => Unit::Months(3),
        "month" | "months" | "mon" | "mons" => Unit::Months(1),
        "week" | "weeks" | "w" | "weekofyear" | "yearweek" => Unit::Week,
        "day" | "days" | "d" | "dayofmonth" | "dow" | "dayofweek" | "weekday" | "isodow" | "doy" | "dayofyear" => {
            Unit::Nanoseconds(DAY)
        }
        "hour" | "hours" | "hr" | "hrs" | "h" => Unit::Nanoseconds(3600 * SECOND),
        "minute" | "minutes" | "min" | "mins" | "m" => Unit::Nanoseconds(60 * SECOND),
        "second" | "seconds" | "sec" | "secs" | "s" | "epoch" => Unit::Nanoseconds(SECOND),
        "millisecond" | "milliseconds" | "ms" | "msec" | "msecs" => Unit::Nanoseconds(1_000_000),
        "microsecond" | "microseconds" | "us" | "usec" | "usecs" => Unit::Nanoseconds(1000),
        _ => return None,
    })
}

fn between(row: Row<'_>) -> Outcome<Value> {
    let fits = |unit: &Unit| !matches!(row.types[1], Type::Time(_)) || matches!(unit, Unit::Nanoseconds(..DAY));
    let unit =
        unit(row.text(0)).filter(fits).ok_or_else(|| format!("{:?} is no unit for these values", row.text(0)))?;
    let Some((start, end)) = row.instant(1).zip(row.instant(2)) else { return Ok(Value::Null) };
    integer(if row.name.ends_with("diff") { boundaries(unit, start, end) } else { whole_units(unit, start, end) }?)
}

/// How often a new unit begins. Weeks alone are counted as sevens of days.
fn boundaries(unit: Unit, start: i128, end: i128) -> Outcome<i128> {
    let position = |instant: i128| -> Outcome<i128> {
        Ok(match unit {
            Unit::Months(months @ ..=12) => month_number(instant)?.div_euclid(months),
            Unit::Months(months) => month_number(instant)?.div_euclid(12) / (months / 12),
            Unit::IsoYear => moment(instant)?.iso_week().year().into(),
            Unit::Week => instant.div_euclid(DAY),
            Unit::Nanoseconds(length) => instant.div_euclid(length),
        })
    };
    Ok((position(end)? - position(start)?) / if matches!(unit, Unit::Week) { 7 } else { 1 })
}

fn whole_units(unit: Unit, start: i128, end: i128) -> Outcome<i128> {
    let months = match unit {
        _ if start > end => return whole_units(unit, end, start).map(|units| -units),
        Unit::Nanoseconds(length) => return Ok((end - start) / length),
        Unit::Week => return Ok((end - start) / (7 * DAY)),
        Unit::IsoYear => 12,
        Unit::Months(months) => months,
    };
    let begun = month_number(end)? - month_number(start)?;
    let is_complete = calendar::add_months(start, begun as i32).is_some_and(|moved| moved <= end);
    Ok((begun - i128::from(!is_complete)) / months)
}

fn month_number(instant: i128) -> Outcome<i128> {
    moment(instant).map(|moment| i128::from(moment.year()) * 12 + i128::from(moment.month0()))
}
