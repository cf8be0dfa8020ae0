//! The values that an ordered index sorts rows by, and that it is searched with.

use super::linear::Linear;
use super::numeric::{Number, Numeric, Variable};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Measure {
    /// A variable's value, in the order of its domain.
    Word(Variable),
    Number(Number, Numeric),
    /// Of signed integers.
    Sum(Linear),
    /// Of floats. As a bound, it is widened by more than rounding can change.
    RoughSum(Linear),
}

impl Measure {
    /// With repeats.
    pub fn variables(&self) -> Vec<Variable> {
        match self {
            Measure::Word(variable) => vec![*variable],
            Measure::Number(_, numeric) => numeric.variables(),
            Measure::Sum(sum) | Measure::RoughSum(sum) => sum.variables(),
        }
    }

    /// Whether it is nothing but this variable.
    pub fn is(&self, variable: Variable) -> bool {
        match self {
            Measure::Word(own) => *own == variable,
            Measure::Number(_, numeric) => numeric.variable() == Some(variable),
            Measure::Sum(sum) => sum.constant == 0 && sum.terms == [(1, Numeric::Variable(variable))],
            Measure::RoughSum(_) => false,
        }
    }
}
