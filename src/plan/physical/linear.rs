//! Sums of multiples: the form in which a comparison can be solved for any of its terms.

use loadshare_language::ir::Function;

use super::numeric::{Number, Numeric, Variable};
use crate::exec::tuning::MOST_LINEAR_TERMS;

/// With a greater factor, a sum of 64-bit terms could overflow 128 bits.
const GREATEST_FACTOR: i128 = 1 << 40;

/// `constant`, plus each term times its factor. Like terms are not merged, so each still passes on its NULL.
///
/// Over signed integers it is exact: it has the value that the expression has unless that overflows. Over unsigned
/// integers it is right modulo two to the 64, and over floats up to rounding.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Linear {
    pub terms: Vec<(i64, Numeric)>,
    pub constant: i128,
}

/// The expression that a variable stands for, if it is nothing but a name for one.
pub(crate) type Definitions<'a> = &'a dyn Fn(Variable) -> Option<&'a Numeric>;

impl Linear {
    /// `left - right`.
    pub fn difference(left: &Numeric, right: &Numeric, kind: Number, definitions: Definitions<'_>) -> Linear {
        let mut sum = Linear::default();
        let mut budget = MOST_LINEAR_TERMS;
        sum.add(1, left, kind, definitions, &mut budget);
        sum.add(-1, right, kind, definitions, &mut budget);
        sum
    }

    /// Each expression that is taken apart uses up some of the `budget`.
    fn add(&mut self, factor: i64, numeric: &Numeric, kind: Number, definitions: Definitions<'_>, budget: &mut usize) {
        let parts = match numeric {
            &Numeric::Constant(bits) if kind != Number::Float => {
                self.constant += i128::from(factor) * i128::from(bits as i64);
                return;
            }
            _ if *budget == 0 => None,
            Numeric::Variable(variable) => definitions(*variable).map(|defined| vec![(factor, defined)]),
            Numeric::Gap(ends) if kind == Number::Signed => Some(vec![(factor, &ends[0]), (-factor, &ends[1])]),
            Numeric::Apply(function, own_kind, operands) if *own_kind == kind => match (function, &operands[..]) {
                (Function::Add, [left, right]) => Some(vec![(factor, left), (factor, right)]),
                (Function::Subtract, [left, right]) => Some(vec![(factor, left), (-factor, right)]),
                (Function::Negate, [operand]) => Some(vec![(-factor, operand)]),
                (Function::Multiply, [Numeric::Constant(bits), other] | [other, Numeric::Constant(bits)]) => {
                    let product = i128::from(factor) * i128::from(*bits as i64);
                    let is_small = kind != Number::Float && (1..=GREATEST_FACTOR).contains(&product.abs());
                    is_small.then(|| vec![(product as i64, other)])
                }
                _ => None,
            },
            _ => None,
        };
        let Some(parts) = parts else { return self.terms.push((factor, numeric.clone())) };
        *budget -= 1;
        parts.into_iter().for_each(|(factor, part)| self.add(factor, part, kind, definitions, budget));
    }

    pub fn negated(mut self) -> Linear {
        self.terms.iter_mut().for_each(|(factor, _)| *factor = -*factor);
        self.constant = -self.constant;
        self
    }

    /// With repeats.
    pub fn variables(&self) -> Vec<Variable> {
        self.terms.iter().flat_map(|(_, term)| term.variables()).collect()
    }
}
