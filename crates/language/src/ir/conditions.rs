//! The functions that `case`, its conditions and `cast` are lowered to. No program can write their names.

use std::cmp::Ordering;

use super::{Comparison, Function};

const COMPARISONS: [(Comparison, &str); 8] = [
    (Comparison::Equal, "@equal"),
    (Comparison::NotEqual, "@unequal"),
    (Comparison::Less, "@less"),
    (Comparison::LessOrEqual, "@at_most"),
    (Comparison::Greater, "@greater"),
    (Comparison::GreaterOrEqual, "@at_least"),
    (Comparison::Same, "@same"),
    (Comparison::Distinct, "@distinct"),
];

/// Each is a [`Function::Sql`]. A condition is a `Bool`, which is NULL where SQL's is unknown.
impl Function {
    /// Conditions and values by turns, and one more value: the value after the first true condition, else the last.
    pub const CASE: &str = "@case";
    /// Of any number of conditions.
    pub const AND: &str = "@and";
    /// Of any number of conditions.
    pub const OR: &str = "@or";
    /// Of one condition.
    pub const NOT: &str = "@not";
    /// Whether the first argument equals one of the others.
    pub const IN: &str = "@in";
    /// Whether the first argument is at least the second and at most the third.
    pub const BETWEEN: &str = "@between";
    /// Of a text, a pattern and perhaps an escape character.
    pub const LIKE: &str = "@like";
    /// The same, in any case.
    pub const ILIKE: &str = "@ilike";
    /// As [`Function::Cast`], but it rounds numbers and writes floats as DuckDB does.
    pub const SQL_CAST: &str = "@cast";
    /// The first argument, if it lies between the next two. Otherwise it fails, and names the type in the fourth.
    pub const WITHIN: &str = "@within";
    /// The float whose digits are the fewest that read back as the same FLOAT.
    pub const WRITTEN_SINGLE: &str = "@written_single";

    /// Whether the function of this name only compares or chooses.
    pub(crate) fn is_logical(name: &str) -> bool {
        [Self::CASE, Self::AND, Self::OR, Self::NOT, Self::IN, Self::BETWEEN].contains(&name)
            || Comparison::of_function(name).is_some()
    }
}

impl Comparison {
    /// The name of the function that gives its verdict.
    pub(crate) fn function(self) -> &'static str {
        COMPARISONS.iter().find(|(known, _)| *known == self).expect("all are listed").1
    }

    /// The comparison whose verdict the [`Function::Sql`] of this name gives.
    pub fn of_function(name: &str) -> Option<Comparison> {
        COMPARISONS.iter().find(|(_, known)| *known == name).map(|(comparison, _)| *comparison)
    }

    /// Whether it holds of two values that are in this order.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal | Comparison::Same => order.is_eq(),
            Comparison::NotEqual | Comparison::Distinct => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::LessOrEqual => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::GreaterOrEqual => order.is_ge(),
        }
    }
}
