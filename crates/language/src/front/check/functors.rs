//! The functions whose types the checker knows by their names.

use crate::ir::{Function, Type};

/// One of Soufflé's functors with a fixed result.
pub struct Intrinsic {
    pub function: Function,
    /// `None` takes any type. `cat` takes any number of its one.
    pub parameters: &'static [Option<Type>],
    pub result: Type,
}

pub fn intrinsic(name: &str) -> Option<Intrinsic> {
    use Function::*;
    use Type::{Bool, Float64, Int64, Text, UInt64};
    let (function, parameters, result): (_, &[Option<Type>], _) = match name {
        "cat" => (Cat, &[Some(Text)], Text),
        "strlen" => (Strlen, &[Some(Text)], Int64),
        "substr" => (Substr, &[Some(Text), Some(Int64), Some(Int64)], Text),
        "contains" => (Contains, &[Some(Text), Some(Text)], Bool),
        "match" => (Match, &[Some(Text), Some(Text)], Bool),
        "ord" => (Ord, &[None], Int64),
        "autoinc" => (Autoinc, &[], Int64),
        "recursive_iteration_cnt" => (Iteration, &[], UInt64),
        "to_number" | "ftoi" | "utoi" => (Cast, &[None], Int64),
        "to_unsigned" | "itou" | "ftou" => (Cast, &[None], UInt64),
        "to_float" | "itof" | "utof" => (Cast, &[None], Float64),
        "to_string" => (Cast, &[None], Text),
        _ => return None,
    };
    Some(Intrinsic { function, parameters, result })
}

/// If the function returns one of its arguments, the first that it can return.
pub fn first_choice(name: &str) -> Option<usize> {
    match name {
        "coalesce" | "ifnull" | "nvl" | "nullif" | "greatest" | "least" => Some(0),
        "nvl2" => Some(1),
        _ => None,
    }
}

/// Whether one of SQL's functions gives NULL when any argument is NULL.
pub fn is_strict(name: &str) -> bool {
    first_choice(name).is_none() && !matches!(name, "concat" | "concat_ws")
}
