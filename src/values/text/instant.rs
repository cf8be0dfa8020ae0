//! Dates, times of day and timestamps.

use std::fmt::{self, Write};

use arrow::array::timezone::Tz;
use chrono::{DateTime, Datelike, NaiveDate, Offset, TimeDelta, TimeZone};
use loadshare_language::ir::{TimeUnit, Type, Value};

use super::cursor::Cursor;
use super::unreadable::Flaw;
use crate::functions::calendar::{self, DAY, SECOND};

const HOUR: i128 = 3600 * SECOND;

/// The calendar repeats after 400 years, which carries chrono's over the millions of years of a DATE.
const DAYS_IN_400_YEARS: i64 = 146_097;

/// The days from chrono's day 0, the last of the year 0, to 1970.
const DAYS_TO_1970: i64 = 719_163;

/// DuckDB packs a TIMETZ as microseconds above 24 bits that hold this less the offset in seconds.
const LARGEST_OFFSET: i64 = 16 * 3600 - 1;

/// A date and a time as they are written, and the zone that they are in.
struct Written {
    days: i64,
    /// Nanoseconds from midnight.
    time: i128,
    zone: Zone,
}

enum Zone {
    /// Seconds east of Greenwich.
    Offset(i64),
    Named(Tz),
}

/// A date or a timestamp. Only a TIMESTAMPTZ is moved by a zone: the others keep what the clock showed.
pub(super) fn parse_instant(text: &str, ty: &Type) -> Result<Value, Flaw> {
    let is = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let written = match written(text) {
        Some(written) => written,
        None if is(&["infinity", "inf"]) => return Ok(Value::Int(calendar::infinity(ty))),
        None if is(&["-infinity", "-inf"]) => return Ok(Value::Int(-calendar::infinity(ty))),
        None if is(&["epoch"]) => return Ok(Value::Int(0)),
        None => return Err(Flaw::Malformed),
    };
    let instant = match ty {
        Type::Timestamp { zoned: true, .. } => written.in_utc().ok_or(Flaw::OutOfRange)?,
        Type::Timestamp { .. } => written.local(),
        _ => i128::from(written.days) * DAY,
    };
    let rounded = match ty {
        // DuckDB cuts a fraction to microseconds, and rounds those away from 1970 for a coarser type.
        Type::Timestamp { unit: TimeUnit::Second | TimeUnit::Millisecond, .. } => {
            let cut = instant - instant.rem_euclid(1000);
            let tick = calendar::tick(ty);
            (cut + cut.signum() * tick / 2) / tick * tick
        }
        _ => instant,
    };
    calendar::value(rounded, ty).ok_or(Flaw::OutOfRange)
}

/// A time of day, or that of a timestamp.
pub(super) fn parse_time(text: &str, ty: &Type) -> Option<Value> {
    let time = match time_and_zone(Cursor(text)) {
        Some((time, _)) => time,
        None => written(text)?.time % DAY,
    };
    calendar::value(time, ty)
}

pub(super) fn parse_zoned_time(text: &str) -> Option<u64> {
    let (time, offset) = match time_and_zone(Cursor(text)) {
        Some((time, Zone::Offset(offset))) => (time, offset),
        _ => (written(text)?.in_utc()?.rem_euclid(DAY), 0),
    };
    (offset.abs() <= LARGEST_OFFSET).then(|| ((time / 1000) as u64) << 24 | (LARGEST_OFFSET - offset) as u64)
}

impl Written {
    fn local(&self) -> i128 {
        i128::from(self.days) * DAY + self.time
    }

    fn in_utc(&self) -> Option<i128> {
        let offset = match &self.zone {
            Zone::Offset(offset) => *offset,
            Zone::Named(zone) => {
                let local = DateTime::from_timestamp(self.local().div_euclid(SECOND).try_into().ok()?, 0)?.naive_utc();
                // A time that comes twice is the later one, and one that is skipped has the offset of the day before.
                let offset = match zone.offset_from_local_datetime(&local).latest() {
                    Some(offset) => offset,
                    None => zone.offset_from_utc_datetime(&local.checked_sub_signed(TimeDelta::days(1))?),
                };
                offset.fix().local_minus_utc().into()
            }
        };
        Some(self.local() - i128::from(offset) * SECOND)
    }
}

fn written(text: &str) -> Option<Written> {
    let mut cursor = Cursor(text);
    let days = date(&mut cursor)?;
    if cursor.is_done() {
        return Some(Written { days, time: 0, zone: Zone::Offset(0) });
    }
    if !cursor.eat("T") && !cursor.skip_spaces() {
        return None;
    }
    let (time, zone) = time_and_zone(cursor)?;
    Some(Written { days, time, zone })
}

/// The days from 1970 to `2024-01-31`, `2024/1/31`, `20240131` or `0044-03-15 (BC)`.
fn date(cursor: &mut Cursor) -> Option<i64> {
    let is_negative = cursor.eat("-");
    if !is_negative {
        cursor.eat("+");
    }
    let digits = cursor.take_while(u8::is_ascii_digit);
    let first = Cursor(digits).number(1..=8)?;
    let (mut year, month, day) = if digits.len() == 8 {
        (first / 10_000, first / 100 % 100, first % 100)
    } else {
        let separator = ["-", "/", " ", "\\"].into_iter().find(|separator| cursor.eat(separator))?;
        let month = cursor.number(1..=2)?;
        cursor.expect(separator)?;
        (first, month, cursor.number(1..=2)?)
    };
    if cursor.eat(" (BC)") {
        year = (year > 0 && !is_negative).then_some(1 - year)?;
    } else if is_negative {
        year = -year;
    }
    let in_cycle = NaiveDate::from_ymd_opt(year.rem_euclid(400) as i32, month as u32, day as u32)?;
    Some(year.div_euclid(400) * DAYS_IN_400_YEARS + i64::from(in_cycle.num_days_from_ce()) - DAYS_TO_1970)
}

/// All that is left, as a time of day such as `9:30`, `093000`, `09:30:00.5+02` or `9:30 PM Europe/Paris`.
fn time_and_zone(mut cursor: Cursor) -> Option<(i128, Zone)> {
    let mut compact = cursor;
    let mut time = match compact.number(6..=6) {
        Some(digits) if digits / 100 % 100 < 60 && digits % 100 < 60 => {
            cursor = compact;
            i128::from(digits / 10_000 * 3600 + digits / 100 % 100 * 60 + digits % 100) * SECOND + cursor.fraction()
        }
        _ => cursor.clock()?,
    };
    cursor.skip_spaces();
    let mut after_word = cursor;
    let word = after_word.take_while(u8::is_ascii_alphabetic);
    if let Some(half) = ["AM", "PM"].iter().position(|half| half.eq_ignore_ascii_case(word)) {
        time = (HOUR..13 * HOUR).contains(&time).then_some(time % (12 * HOUR) + half as i128 * 12 * HOUR)?;
        cursor = after_word;
        cursor.skip_spaces();
    }
    // The digits past a microsecond do not put `24:00:00` into the next day.
    (time < DAY + 1000).then_some((time.min(DAY), zone(cursor)?))
}

fn zone(mut cursor: Cursor) -> Option<Zone> {
    let whole = cursor.0;
    if whole.is_empty() || whole.eq_ignore_ascii_case("Z") {
        return Some(Zone::Offset(0));
    }
    let follows_utc = cursor.eat("UTC") || cursor.eat("GMT");
    let sign = match () {
        () if cursor.is_done() => return Some(Zone::Offset(0)),
        () if cursor.eat("+") => 1,
        () if cursor.eat("-") => -1,
        () => return whole.parse().ok().map(Zone::Named),
    };
    let digits = cursor.take_while(|byte| byte.is_ascii_digit() || *byte == b':').replace(':', "");
    let field = |at: usize| digits.get(at..at + 2).map_or(Some(0), |field| field.parse::<i64>().ok());
    let seconds = match digits.len() {
        1 if follows_utc => digits.parse::<i64>().ok()? * 3600,
        2 | 4 | 6 => field(0)? * 3600 + field(2)? * 60 + field(4)?,
        _ => return None,
    };
    cursor.is_done().then_some(Zone::Offset(sign * seconds))
}

/// A date, a time or a timestamp.
pub(super) fn write(out: &mut String, ticks: i64, ty: &Type) -> fmt::Result {
    let instant = calendar::nanoseconds(ticks, ty);
    if matches!(ty, Type::Time(_)) {
        return write_clock(out, instant);
    }
    if calendar::is_infinite(ticks, ty) {
        return out.write_str(if ticks > 0 { "infinity" } else { "-infinity" });
    }
    write_date(out, instant.div_euclid(DAY) as i64)?;
    if let Type::Timestamp { zoned, .. } = ty {
        out.push(' ');
        write_clock(out, instant.rem_euclid(DAY))?;
        out.push_str(if *zoned { "+00" } else { "" });
    }
    Ok(())
}

fn write_date(out: &mut String, days: i64) -> fmt::Result {
    let days = days + DAYS_TO_1970;
    let in_cycle = NaiveDate::from_num_days_from_ce_opt(days.rem_euclid(DAYS_IN_400_YEARS) as i32).ok_or(fmt::Error)?;
    let year = days.div_euclid(DAYS_IN_400_YEARS) * 400 + i64::from(in_cycle.year());
    let (year, era) = if year > 0 { (year, "") } else { (1 - year, " (BC)") };
    write!(out, "{year:04}-{:02}-{:02}{era}", in_cycle.month(), in_cycle.day())
}

/// Hours, minutes, seconds and as much of a fraction as there is. `nanoseconds` is not negative.
pub(super) fn write_clock(out: &mut String, nanoseconds: i128) -> fmt::Result {
    let seconds = (nanoseconds / SECOND) as i64;
    write!(out, "{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)?;
    let fraction = (nanoseconds % SECOND) as i32;
    if fraction != 0 {
        write!(out, ".{fraction:09}")?;
        out.truncate(out.trim_end_matches('0').len());
    }
    Ok(())
}

pub(super) fn write_zoned_time(out: &mut String, bits: u64) -> fmt::Result {
    let offset = LARGEST_OFFSET - (bits & 0xff_ffff) as i64;
    write_clock(out, i128::from(bits >> 24) * 1000)?;
    out.push(if offset < 0 { '-' } else { '+' });
    write_clock(out, i128::from(offset.abs()) * SECOND)?;
    out.truncate(out.trim_end_matches(":00").len());
    Ok(())
}
