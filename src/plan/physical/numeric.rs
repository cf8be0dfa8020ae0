//! The expressions that the engine computes itself: those over 64-bit numbers.

use std::ops::RangeInclusive;

use loadshare_language::ir::{Function, Type, Value};

/// An index into a clause's variables, and a column of a batch.
pub(crate) type Variable = usize;

/// How 64 bits are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Number {
    Signed,
    Unsigned,
    Float,
}

impl Number {
    pub fn of(ty: &Type) -> Option<Number> {
        match ty.widest() {
            Type::Int64 | Type::Bool | Type::Date | Type::Time(_) | Type::Timestamp { .. } => Some(Number::Signed),
            Type::UInt64 | Type::TimeTz => Some(Number::Unsigned),
            Type::Float64 => Some(Number::Float),
            _ => None,
        }
    }
}

/// A constant's 64 bits, if it is a number.
pub(crate) fn bits_of(value: &Value) -> Option<u64> {
    match value {
        Value::Int(number) => Some(*number as u64),
        Value::Unsigned(number) => Some(*number),
        Value::Float(number) => Some(number.to_bits()),
        _ => None,
    }
}

/// An expression over 64-bit numbers.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Numeric {
    Variable(Variable),
    Constant(u64),
    Null,
    /// A function of one or two operands of one kind.
    Apply(Function, Number, Vec<Numeric>),
    Cast(Number, Number, Box<Numeric>),
    Abs(Number, Box<Numeric>),
    /// A signed number, which must be in the range of the SQL type with this name.
    Within(Box<Numeric>, RangeInclusive<i64>, String),
    /// The first of two dates or timestamps minus the second, in their steps and saturated.
    Gap(Box<[Numeric; 2]>),
    /// A value's number in its dictionary.
    Ord(Variable),
    Autoinc,
    Iteration,
}

impl Numeric {
    pub fn walk(&self, visit: &mut impl FnMut(&Numeric)) {
        visit(self);
        match self {
            Numeric::Apply(_, _, operands) => operands.iter().for_each(|operand| operand.walk(visit)),
            Numeric::Gap(ends) => ends.iter().for_each(|end| end.walk(visit)),
            Numeric::Cast(_, _, operand) | Numeric::Abs(_, operand) | Numeric::Within(operand, ..) => {
                operand.walk(visit)
            }
            _ => {}
        }
    }

    /// The variable, if it is nothing more.
    pub fn variable(&self) -> Option<Variable> {
        if let Numeric::Variable(variable) = self { Some(*variable) } else { None }
    }

    pub fn visit_variables(&mut self, each: &mut impl FnMut(&mut Variable)) {
        match self {
            Numeric::Variable(variable) | Numeric::Ord(variable) => each(variable),
            Numeric::Apply(_, _, operands) => operands.iter_mut().for_each(|operand| operand.visit_variables(each)),
            Numeric::Gap(ends) => ends.iter_mut().for_each(|end| end.visit_variables(each)),
            Numeric::Cast(_, _, operand) | Numeric::Abs(_, operand) | Numeric::Within(operand, ..) => {
                operand.visit_variables(each)
            }
            Numeric::Constant(_) | Numeric::Null | Numeric::Autoinc | Numeric::Iteration => {}
        }
    }

    pub fn variables(&self) -> Vec<Variable> {
        let mut found = Vec::new();
        self.walk(&mut |numeric| {
            if let Numeric::Variable(variable) | Numeric::Ord(variable) = numeric {
                found.push(*variable);
            }
        });
        found
    }
}
