//! Intervals.

use std::fmt::{self, Write};

use loadshare_language::ir::Value;

use super::cursor::Cursor;
use super::instant::write_clock;
use super::unreadable::Flaw;
use crate::functions::calendar::{DAY, SECOND};

/// A count is read in billionths of its unit.
const BILLION: i128 = 1_000_000_000;

/// A unit's length, and where a fraction of it goes.
#[derive(Clone, Copy)]
enum Unit {
    /// This many months. A fraction is rounded to months.
    Years(i128),
    /// A fraction of a month becomes days, at 30 a month, and those of a quarter are rounded.
    Quarter,
    Month,
    Days(i128),
    Nanoseconds(i128),
}

fn unit(name: &str) -> Option<Unit> {
    Some(match name.to_ascii_lowercase().as_str() {
        "millennium" | "millenniums" | "millennia" | "millenium" | "mil" | "mils" => Unit::Years(12_000),
        "century" | "centuries" | "cent" | "c" => Unit::Years(1200),
        "decade" | "decades" | "dec" | "decs" => Unit::Years(120),
        "year" | "years" | "yr" | "yrs" | "y" => Unit::Years(12),
        "quarter" | "quarters" => Unit::Quarter,
        "month" | "months" | "mon" | "mons" => Unit::Month,
        "week" | "weeks" | "w" => Unit::Days(7),
        "day" | "days" | "d" => Unit::Days(1),
        "hour" | "hours" | "hr" | "hrs" | "h" => Unit::Nanoseconds(3600 * SECOND),
        "minute" | "minutes" | "min" | "mins" | "m" => Unit::Nanoseconds(60 * SECOND),
        "second" | "seconds" | "sec" | "secs" | "s" => Unit::Nanoseconds(SECOND),
        "millisecond" | "milliseconds" | "msecond" | "mseconds" | "msec" | "msecs" | "ms" => {
            Unit::Nanoseconds(1_000_000)
        }
        "microsecond" | "microseconds" | "usecond" | "useconds" | "usec" | "usecs" | "us" => Unit::Nanoseconds(1000),
        "nanosecond" | "nanoseconds" | "ns" => Unit::Nanoseconds(1),
        _ => return None,
    })
}

/// The parts read so far. No sum of the counts that [`parts`] takes overflows them.
#[derive(Default)]
struct Sum {
    months: i128,
    days: i128,
    nanoseconds: i128,
}

impl Sum {
    fn add(&mut self, billionths: i128, unit: Unit) {
        match unit {
            Unit::Years(months) => self.months += rounded(billionths * months, BILLION),
            Unit::Quarter => {
                self.months += billionths * 3 / BILLION;
                self.days += rounded(billionths * 3 % BILLION * 30, BILLION);
            }
            Unit::Month => {
                self.months += billionths / BILLION;
                self.add(billionths % BILLION * 30, Unit::Days(1));
            }
            Unit::Days(days) => {
                self.days += billionths * days / BILLION;
                self.add(billionths * days % BILLION, Unit::Nanoseconds(DAY));
            }
            // DuckDB counts microseconds: it drops a fraction of that unit, and rounds one of a longer unit.
            Unit::Nanoseconds(length @ ..=1000) => self.nanoseconds += billionths / BILLION * length,
            Unit::Nanoseconds(length) => self.nanoseconds += rounded(billionths * (length / 1000), BILLION) * 1000,
        }
    }
}

/// The quotient, with a half rounded away from zero.
fn rounded(dividend: i128, divisor: i128) -> i128 {
    (dividend + dividend.signum() * divisor / 2) / divisor
}

/// Reads `1 year 2 days`, `1.5h`, `3 days 04:05:06`, `2 weeks ago`, or a number of seconds.
pub(super) fn parse(text: &str) -> Result<Value, Flaw> {
    let sum = parts(Cursor(text)).ok_or(Flaw::Malformed)?;
    match (sum.months.try_into(), sum.days.try_into(), sum.nanoseconds.try_into()) {
        (Ok(months), Ok(days), Ok(nanoseconds)) => Ok(Value::Interval { months, days, nanoseconds }),
        _ => Err(Flaw::OutOfRange),
    }
}

fn parts(mut cursor: Cursor) -> Option<Sum> {
    let mut sum = Sum::default();
    let mut is_first = true;
    cursor.eat("@");
    cursor.skip_spaces();
    loop {
        let sign = if cursor.eat("-") { -1 } else { 1 };
        if sign > 0 {
            cursor.eat("+");
        }
        let mut after_clock = cursor;
        if let Some(nanoseconds) = after_clock.clock() {
            sum.nanoseconds += sign * nanoseconds;
            return after_clock.is_done().then_some(sum);
        }
        let starts_with_point = matches!(cursor.0.as_bytes(), [b'.', b'0'..=b'9', ..]);
        let whole = if starts_with_point { 0 } else { cursor.number(1..=19)? };
        let billionths = sign * (i128::from(whole) * BILLION + cursor.fraction());
        cursor.skip_spaces();
        let name = if is_first && cursor.is_done() { "seconds" } else { cursor.take_while(u8::is_ascii_alphabetic) };
        sum.add(billionths, unit(name)?);
        cursor.skip_spaces();
        if cursor.eat("ago") {
            let negated = Sum { months: -sum.months, days: -sum.days, nanoseconds: -sum.nanoseconds };
            return cursor.is_done().then_some(negated);
        }
        if cursor.is_done() {
            return Some(sum);
        }
        is_first = false;
    }
}

pub(super) fn write(out: &mut String, months: i32, days: i32, nanoseconds: i64) -> fmt::Result {
    let mut separator = "";
    for (count, unit) in [(months / 12, "year"), (months % 12, "month"), (days, "day")] {
        if count != 0 {
            write!(out, "{separator}{count} {unit}{}", if count.unsigned_abs() == 1 { "" } else { "s" })?;
            separator = " ";
        }
    }
    if nanoseconds != 0 || separator.is_empty() {
        write!(out, "{separator}{}", if nanoseconds < 0 { "-" } else { "" })?;
        write_clock(out, i128::from(nanoseconds).abs())?;
    }
    Ok(())
}
