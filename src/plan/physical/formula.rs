//! Expressions that are computed on Arrow arrays. What one call hands to the next never gets a word.

use std::sync::Arc;

use datafusion_common::ScalarValue;
use datafusion_expr::ScalarUDF;
use loadshare_language::ir::{Comparison, Type};

use super::numeric::{Numeric, Variable};

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Formula {
    Variable(Variable),
    Constant(ScalarValue),
    /// A number of this type, which the engine computes itself.
    Number(Numeric, Type),
    /// A function, its arguments and its result's type.
    Call(Arc<ScalarUDF>, Vec<Formula>, Type),
    /// A hash of a text, as an integer that needs no dictionary. It is NULL if the text is.
    Digest(Box<Formula>),
    /// A boolean, which is NULL if either side is.
    Compare(Comparison, Box<[Formula; 2]>),
}

impl Formula {
    /// The variables that it reads, with repeats.
    pub fn variables(&self) -> Vec<Variable> {
        match self {
            Formula::Variable(variable) => vec![*variable],
            Formula::Number(numeric, _) => numeric.variables(),
            _ => self.operands().iter().flat_map(Formula::variables).collect(),
        }
    }

    pub fn operands(&self) -> &[Formula] {
        match self {
            Formula::Variable(_) | Formula::Constant(_) | Formula::Number(..) => &[],
            Formula::Call(_, arguments, _) => arguments,
            Formula::Digest(text) => std::slice::from_ref(text),
            Formula::Compare(_, sides) => &sides[..],
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Formula] {
        match self {
            Formula::Variable(_) | Formula::Constant(_) | Formula::Number(..) => &mut [],
            Formula::Call(_, arguments, _) => arguments,
            Formula::Digest(text) => std::slice::from_mut(text),
            Formula::Compare(_, sides) => &mut sides[..],
        }
    }

    /// The number of its nodes.
    pub fn size(&self) -> usize {
        1 + self.operands().iter().map(Formula::size).sum::<usize>()
    }

    pub fn visit_variables(&mut self, each: &mut impl FnMut(&mut Variable)) {
        match self {
            Formula::Variable(variable) => each(variable),
            Formula::Number(numeric, _) => numeric.visit_variables(each),
            _ => self.operands_mut().iter_mut().for_each(|operand| operand.visit_variables(each)),
        }
    }
}
