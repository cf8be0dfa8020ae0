//! Restates a body's comparisons as the simple ones that an index can serve.

use loadshare_language::ir::{Comparison, Function};

use crate::exec::tuning::MOST_LINKS_A_SIDE;
use crate::plan::{Definitions, Linear, Measure, Number, Numeric, Operation};

/// An operation holds just if all its links do.
pub(super) enum Link {
    /// A sum of signed integers is zero, or is at least zero.
    Sum { sum: Linear, is_equality: bool },
    /// Other values cannot be moved from side to side, as they wrap around, are rounded or are no numbers.
    Sides {
        lesser: Measure,
        comparison: Comparison,
        greater: Measure,
        /// For floats, `greater - lesser`, which is at least about zero.
        difference: Option<Linear>,
    },
}

/// A sum of variables that is zero.
pub(super) struct Equation {
    pub sum: Linear,
    pub kind: Number,
}

/// The comparison as `=`, `<` or `<=`, and its sides.
fn ascending<T>(comparison: Comparison, left: T, right: T) -> Option<(T, Comparison, T)> {
    match comparison {
        Comparison::Equal | Comparison::Less | Comparison::LessOrEqual => Some((left, comparison, right)),
        Comparison::Greater => Some((right, Comparison::Less, left)),
        Comparison::GreaterOrEqual => Some((right, Comparison::LessOrEqual, left)),
        Comparison::NotEqual | Comparison::Same | Comparison::Distinct => None,
    }
}

pub(super) fn links(operation: &Operation, definitions: Definitions<'_>) -> Vec<Link> {
    match operation {
        &Operation::Order { comparison, left, right } => {
            let sides = ascending(comparison, Measure::Word(left), Measure::Word(right));
            Vec::from_iter(sides.map(|(lesser, comparison, greater)| Link::Sides {
                lesser,
                comparison,
                greater,
                difference: None,
            }))
        }
        Operation::Test { comparison, kind, left, right } => match ascending(*comparison, left, right) {
            None => Vec::new(),
            Some((left, Comparison::Equal, right)) => vec![link(left, Comparison::Equal, right, *kind, definitions)],
            Some((lesser, comparison, greater)) => {
                let greater = candidates(greater, &Function::Min, definitions);
                let with_each = |lesser: Numeric| {
                    greater.iter().map(move |greater| link(&lesser, comparison, greater, *kind, definitions))
                };
                candidates(lesser, &Function::Max, definitions).into_iter().flat_map(with_each).collect()
            }
        },
        _ => Vec::new(),
    }
}

/// Expressions whose `extreme` this one is. So `abs(a - b) < c` becomes two bounds, and `max(a, b) < min(c, d)` four.
fn candidates(numeric: &Numeric, extreme: &Function, definitions: Definitions<'_>) -> Vec<Numeric> {
    let mut found = vec![numeric.clone()];
    let mut next = 0;
    while next < found.len() && found.len() < MOST_LINKS_A_SIDE {
        let parts = match found[next].variable().and_then(definitions).unwrap_or(&found[next]) {
            Numeric::Apply(function, _, operands) if function == extreme => operands.clone(),
            Numeric::Abs(kind, operand) if *extreme == Function::Max => {
                vec![*operand.clone(), Numeric::Apply(Function::Negate, *kind, vec![*operand.clone()])]
            }
            _ => {
                next += 1;
                continue;
            }
        };
        found.splice(next..=next, parts);
    }
    found
}

fn link(
    lesser: &Numeric,
    comparison: Comparison,
    greater: &Numeric,
    kind: Number,
    definitions: Definitions<'_>,
) -> Link {
    let mut sum = Linear::difference(greater, lesser, kind, definitions);
    let is_equality = comparison == Comparison::Equal;
    if kind == Number::Signed {
        sum.constant -= i128::from(comparison == Comparison::Less);
        return Link::Sum { sum, is_equality };
    }
    Link::Sides {
        lesser: Measure::Number(kind, lesser.clone()),
        comparison,
        greater: Measure::Number(kind, greater.clone()),
        difference: (kind == Number::Float && !is_equality).then_some(sum),
    }
}

/// The operation as an equation between integers, if it is one that cannot fail but by overflow.
pub(super) fn equation(operation: &Operation, definitions: Definitions<'_>) -> Option<Equation> {
    let (sum, kind) = match operation {
        Operation::Test { comparison: Comparison::Equal, kind, left, right } => {
            (Linear::difference(left, right, *kind, definitions), *kind)
        }
        Operation::Compute { target, value: value @ Numeric::Apply(_, kind, _) } if definitions(*target).is_none() => {
            (Linear::difference(&Numeric::Variable(*target), value, *kind, definitions), *kind)
        }
        _ => return None,
    };
    let has_only_variables = sum.terms.iter().all(|(_, term)| term.variable().is_some());
    (kind != Number::Float && has_only_variables).then_some(Equation { sum, kind })
}
