//! Checked arithmetic on decimals, huge integers, dates, times and intervals, with DuckDB's result types.

use std::cmp::Ordering;

use arrow::datatypes::i256;
use loadshare_language::ir::Function::{self, Add, Divide, Max, Min, Multiply, Negate, Power, Remainder, Subtract};
use loadshare_language::ir::{TimeUnit, Type, Value};

use super::calendar::{self, DAY};
use super::cast::show;
use super::exact::{self, Rounding};
use super::kernel::{Kernel, Outcome, row_by_row};
use super::type_name::type_name;

fn symbol(function: &Function) -> String {
    let symbol = match function {
        Add => "+",
        Subtract | Negate => "-",
        Multiply => "*",
        Divide => "/",
        Remainder => "%",
        Power => "^",
        Min => "min",
        Max => "max",
        _ => return "this operator".to_owned(),
    };
    format!("`{symbol}`")
}

pub(super) fn resolve(function: &Function, arguments: &[Type]) -> Outcome<(Vec<Type>, Type)> {
    let resolved = match (function, arguments) {
        (Negate, [ty]) if is_numeric(ty) || *ty == Type::Interval => Some((vec![ty.clone()], ty.clone())),
        (Min | Max, [left, right]) => common_type(left, right).map(|ty| (vec![ty.clone(); 2], ty)),
        (Add | Subtract | Multiply | Divide | Remainder | Power, [left, right]) => {
            numeric_types(function, left, right).or_else(|| temporal_types(function, left, right))
        }
        _ => None,
    };
    match resolved {
        Some((_, Type::Decimal { scale: 39.., .. })) => {
            Err("the product has more than 38 digits after the point: convert a factor with to_float".to_owned())
        }
        Some(resolved) => Ok(resolved),
        None => {
            let names: Vec<String> = arguments.iter().map(type_name).collect();
            Err(format!("{} does not apply to {}", symbol(function), names.join(" and ")))
        }
    }
}

fn is_numeric(ty: &Type) -> bool {
    *ty == Type::Float64 || exact::scale(ty).is_some()
}

/// The type in which values of both types compare.
pub(super) fn common_type(left: &Type, right: &Type) -> Option<Type> {
    use Type::*;
    Some(match (left, right) {
        (Composite(_), _) | (_, Composite(_)) => return None,
        _ if left == right => left.clone(),
        (Timestamp { unit, zoned }, Timestamp { unit: other, zoned: other_zoned }) => {
            Timestamp { unit: *unit.max(other), zoned: zoned | other_zoned }
        }
        (Time(unit), Time(other)) => Time(*unit.max(other)),
        (Date, ty @ Timestamp { .. }) | (ty @ Timestamp { .. }, Date) => ty.clone(),
        (Text, ty) | (ty, Text) if !is_numeric(ty) => ty.clone(),
        _ if !is_numeric(left) || !is_numeric(right) => return None,
        (Float64, _) | (_, Float64) => Float64,
        (Decimal { .. }, _) | (_, Decimal { .. }) => {
            Decimal { precision: 38, scale: exact::scale(left)?.max(exact::scale(right)?) }
        }
        (UHugeInt, Int64 | UInt64) | (Int64 | UInt64, UHugeInt) => UHugeInt,
        _ => HugeInt,
    })
}

fn numeric_types(function: &Function, left: &Type, right: &Type) -> Option<(Vec<Type>, Type)> {
    let result = match (function, common_type(left, right).filter(is_numeric)?) {
        (_, ty @ (Type::Int64 | Type::UInt64 | Type::Float64)) => return Some((vec![ty.clone(); 2], ty)),
        (Power, _) | (Divide, Type::Decimal { .. }) => return Some((vec![Type::Float64; 2], Type::Float64)),
        (Multiply, Type::Decimal { .. }) => {
            Type::Decimal { precision: 38, scale: exact::scale(left)? + exact::scale(right)? }
        }
        (_, ty) => ty,
    };
    Some((vec![left.clone(), right.clone()], result))
}

fn temporal_types(function: &Function, left: &Type, right: &Type) -> Option<(Vec<Type>, Type)> {
    use Type::*;
    // The language has no interval literal, so text stands for one: `due + "30 days"`.
    let operand = |ty: &Type| match (function, ty) {
        (Add | Subtract, Text) => Interval,
        (_, UInt64) => Int64,
        _ => ty.clone(),
    };
    if (left, right) == (&Text, &Text) {
        return None;
    }
    let [left, right] = [left, right].map(operand);
    let precise = |unit: &TimeUnit| TimeUnit::Microsecond.max(*unit);
    let result = match (function, &left, &right) {
        (Add | Subtract, Date, Int64) | (Add, Int64, Date) => Date,
        (Subtract, Date, Date) => Int64,
        (Subtract, Date | Timestamp { .. }, Date | Timestamp { .. }) => Interval,
        (Add, Date, Time(unit)) | (Add, Time(unit), Date) => Timestamp { unit: precise(unit), zoned: false },
        (Add | Subtract, moved, Interval) | (Add, Interval, moved) => match moved {
            Date => Timestamp { unit: TimeUnit::Microsecond, zoned: false },
            Timestamp { unit, zoned } => Timestamp { unit: precise(unit), zoned: *zoned },
            Time(unit) => Time(precise(unit)),
            Interval => Interval,
            _ => return None,
        },
        (Multiply | Divide, Interval, Int64) | (Multiply, Int64, Interval) => Interval,
        _ => return None,
    };
    Some((vec![left, right], result))
}

pub(super) fn kernel(function: &Function, arguments: &[Type], result: &Type) -> Outcome<Kernel> {
    resolve(function, arguments)?;
    let function = function.clone();
    let types = arguments.to_vec();
    let to = result.clone();
    Ok(row_by_row(arguments, result, move |row| {
        let [left, right] = [0, row.len() - 1].map(|index| (row[index], &types[index]));
        let value = match function {
            Min | Max => {
                Some(if compare(left.0, right.0).is_le() == (function == Min) { left.0 } else { right.0 }.clone())
            }
            Divide | Remainder if exact::digits(right.0) == Some(i256::ZERO) => {
                return Err("division by zero".to_owned());
            }
            _ if types.iter().all(is_numeric) => on_numbers(&function, left, right, &to),
            _ => on_times(&function, left, right, &to),
        };
        value.ok_or_else(|| {
            let operands: Vec<String> = row.iter().zip(&types).map(|(value, ty)| show(value, ty)).collect();
            format!("overflow of {} in {} of {}", type_name(&to), symbol(&function), operands.join(" and "))
        })
    }))
}

/// The order of two values of one type, neither NULL. NaN is the greatest float.
pub(super) fn compare(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Value::Text(left), Value::Text(right)) => left.cmp(right),
        (Value::Blob(left), Value::Blob(right)) => left.cmp(right),
        (Value::Float(left), Value::Float(right)) => {
            left.partial_cmp(right).unwrap_or(left.is_nan().cmp(&right.is_nan()))
        }
        (Value::Interval { .. }, _) => {
            let length = |value| parts(value).map(|(months, days, rest)| calendar::length(months, days, rest));
            length(left).cmp(&length(right))
        }
        _ => exact::digits(left).cmp(&exact::digits(right)),
    }
}

type Operand<'a> = (&'a Value, &'a Type);

fn on_numbers(function: &Function, left: Operand, right: Operand, to: &Type) -> Option<Value> {
    let aligned = |(value, ty): Operand| {
        exact::rescale(exact::digits(value)?, exact::scale(ty)?.into(), exact::scale(to)?.into(), Rounding::TowardZero)
    };
    let digits = match function {
        Negate => aligned(left)?.checked_neg(),
        Add => aligned(left)?.checked_add(aligned(right)?),
        Subtract => aligned(left)?.checked_sub(aligned(right)?),
        Multiply => exact::digits(left.0)?.checked_mul(exact::digits(right.0)?),
        Divide => aligned(left)?.checked_div(aligned(right)?),
        Remainder => aligned(left)?.checked_rem(aligned(right)?),
        _ => None,
    };
    exact::value(digits?, to)
}

fn parts(interval: &Value) -> Option<(i32, i32, i64)> {
    match *interval {
        Value::Interval { months, days, nanoseconds } => Some((months, days, nanoseconds)),
        _ => None,
    }
}

/// The interval of these months, days and nanoseconds, if each is in range.
pub(super) fn interval([months, days, nanoseconds]: [i128; 3]) -> Option<Value> {
    Some(Value::Interval {
        months: months.try_into().ok()?,
        days: days.try_into().ok()?,
        nanoseconds: nanoseconds.try_into().ok()?,
    })
}

fn on_times(function: &Function, left: Operand, right: Operand, to: &Type) -> Option<Value> {
    let span = |value| parts(value).map(|(months, days, rest)| [i128::from(months), days.into(), rest.into()]);
    let sign = if *function == Subtract { -1 } else { 1 };
    match (function, left, right) {
        (Add, (_, Type::Int64 | Type::Interval | Type::Time(_)), (_, Type::Date | Type::Timestamp { .. }))
        | (Add, (_, Type::Interval), (_, Type::Time(_)))
        | (Multiply, (_, Type::Int64), (_, Type::Interval)) => on_times(function, right, left, to),
        (Negate, ..) => interval(span(left.0)?.map(|part| -part)),
        (Multiply, _, (&Value::Int(factor), _)) => interval(span(left.0)?.map(|part| part * i128::from(factor))),
        (Divide, _, (&Value::Int(divisor), _)) => {
            let [months, days, rest] = span(left.0)?;
            let divisor = i128::from(divisor);
            let days = days + months % divisor * 30;
            let rest = rest + days % divisor * DAY;
            // Whole microseconds, which is all that DuckDB can hold.
            interval([months / divisor, days / divisor, rest / divisor / 1000 * 1000])
        }
        (_, (Value::Interval { .. }, _), _) => {
            let left = span(left.0)?;
            let right = span(right.0)?;
            interval([0, 1, 2].map(|part| left[part] + sign * right[part]))
        }
        (Subtract, (&Value::Int(end), _), (&Value::Int(start), Type::Date | Type::Timestamp { .. })) => {
            if calendar::is_infinite(end, left.1) || calendar::is_infinite(start, right.1) {
                return None;
            }
            let gap = calendar::nanoseconds(end, left.1) - calendar::nanoseconds(start, right.1);
            if *to == Type::Int64 { Some(Value::Int(end - start)) } else { interval([0, gap / DAY, gap % DAY]) }
        }
        (_, (&Value::Int(ticks), ty), _) if calendar::is_infinite(ticks, ty) => {
            Some(Value::Int(ticks.signum() * calendar::infinity(to)))
        }
        (_, (&Value::Int(ticks), ty), (step, step_type)) => {
            let start = calendar::nanoseconds(ticks, ty);
            let [months, days, rest] = match *step {
                Value::Int(ticks) => [0, 0, calendar::nanoseconds(ticks, step_type)],
                _ => span(step)?,
            }
            .map(|part| sign * part);
            if matches!(to, Type::Time(_)) {
                return calendar::value((start + rest).rem_euclid(DAY), to);
            }
            calendar::value(calendar::add_months(start, months.try_into().ok()?)? + days * DAY + rest, to)
        }
        _ => None,
    }
}
