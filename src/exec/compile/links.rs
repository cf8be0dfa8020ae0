//! Restates a body's comparisons as the simple ones that an index can serve.

use loadshare_language::ir::{Comparison, Function};

use crate::exec::tuning::{MOST_CHAINED_LINKS, MOST_LINKS_A_SIDE};
use crate::plan::{Body, Definitions, Linear, Measure, Number, Numeric, Operation, Variable};

/// An operation holds just if all its links do.
#[derive(Clone)]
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

/// A link that follows from others, as `a < c` does from `a < b` and `b < c`.
#[derive(Clone)]
pub(super) struct Chain {
    pub link: Link,
    /// The variables that it leaves out. It says nothing new once one of them is bound.
    pub through: Vec<Variable>,
}

impl Link {
    /// With repeats.
    pub fn variables(&self) -> Vec<Variable> {
        match self {
            Link::Sum { sum, .. } => sum.variables(),
            Link::Sides { lesser, greater, difference, .. } => {
                [lesser.variables(), greater.variables(), difference.iter().flat_map(Linear::variables).collect()]
                    .concat()
            }
        }
    }

    /// What follows if this one bounds a variable from below and the other from above, and that variable.
    fn then(&self, other: &Link) -> Option<(Link, Variable)> {
        match (self, other) {
            (Link::Sum { sum: first, is_equality: false }, Link::Sum { sum: second, is_equality: false }) => {
                let opposite = |(factor, term): &(i64, Numeric)| (-factor, term.clone());
                let middle = first.terms.iter().find(|term| term.0 > 0 && second.terms.contains(&opposite(term)))?;
                let mut terms = [first.terms.clone(), second.terms.clone()];
                for (terms, gone) in terms.iter_mut().zip([middle.clone(), opposite(middle)]) {
                    terms.remove(terms.iter().position(|term| *term == gone)?);
                }
                let sum = Linear { terms: terms.concat(), constant: first.constant + second.constant };
                Some((Link::Sum { sum, is_equality: false }, middle.1.variable()?))
            }
            (Link::Sides { lesser, greater: middle, .. }, Link::Sides { lesser: same, greater, .. })
                if middle == same =>
            {
                let link = Link::Sides {
                    lesser: lesser.clone(),
                    comparison: Comparison::LessOrEqual,
                    greater: greater.clone(),
                    difference: None,
                };
                middle.variables().into_iter().find(|&variable| middle.is(variable)).map(|variable| (link, variable))
            }
            _ => None,
        }
    }
}

/// What follows from some of the links together, the shortest chains first.
pub(super) fn chains(links: &[&Link]) -> Vec<Chain> {
    let mut chains: Vec<_> = links.iter().map(|&link| Chain { link: link.clone(), through: Vec::new() }).collect();
    let mut next = 0;
    while next < chains.len() && chains.len() < MOST_CHAINED_LINKS {
        for (link, middle) in links.iter().filter_map(|link| chains[next].link.then(link)).collect::<Vec<_>>() {
            let mut variables = link.variables();
            let through = [&chains[next].through[..], &[middle]].concat();
            variables.extend(&through);
            variables.sort_unstable();
            if variables.windows(2).all(|pair| pair[0] != pair[1]) {
                chains.push(Chain { link, through });
            }
        }
        next += 1;
    }
    chains.split_off(links.len())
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

/// The operation as an equation between integers, if it is one that cannot fail but by overflow. A
/// computation is one only where its result must not be NULL: in a record, NULL equals NULL.
pub(super) fn equation(operation: &Operation, body: &Body, definitions: Definitions<'_>) -> Option<Equation> {
    let (sum, kind) = match operation {
        Operation::Test { comparison: Comparison::Equal, kind, left, right } => {
            (Linear::difference(left, right, *kind, definitions), *kind)
        }
        Operation::Compute { target, value: value @ Numeric::Apply(_, kind, _) }
            if definitions(*target).is_none() && body.operations.contains(&Operation::NotNull(*target)) =>
        {
            (Linear::difference(&Numeric::Variable(*target), value, *kind, definitions), *kind)
        }
        _ => return None,
    };
    let has_only_variables = sum.terms.iter().all(|(_, term)| term.variable().is_some());
    (kind != Number::Float && has_only_variables).then_some(Equation { sum, kind })
}
