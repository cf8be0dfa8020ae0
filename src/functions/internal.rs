//! The functions that the checker adds to rules, and that no program can name.

use loadshare_language::ir::{Function, Type, Value};

use super::calendar;
use super::kernel::{Kernel, row_by_row};

pub(super) fn kernel(name: &str, arguments: &[Type], result: &Type) -> Option<Kernel> {
    let apply: fn(&Value) -> Option<Value> = match name {
        Function::NEAREST_SINGLE => |value| match *value {
            Value::Float(float) => Some(Value::Float((float as f32).into())),
            _ => None,
        },
        Function::EXACT_TEXT => |value| Some(Value::Text(crate::text::format(value, &Type::Float64))),
        Function::INTERVAL_LENGTH => |value| match *value {
            Value::Interval { months, days, nanoseconds } => {
                Some(Value::Huge(calendar::length(months, days, nanoseconds)))
            }
            _ => None,
        },
        _ => return None,
    };
    let refusal = format!("`{name}` does not apply to its argument");
    Some(row_by_row(arguments, result, move |row| apply(row[0]).ok_or_else(|| refusal.clone())))
}
