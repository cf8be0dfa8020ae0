//! Recognises a subsumption that only compares columns, each with itself, as a skyline does.

use std::cmp::Ordering;

use loadshare_language::ir::{Comparison, Expr, Literal, Program, RelationId, Rule, Term, Type};
use loadshare_language::parallel::Stratum;

/// A fact dominates another that it agrees with on `keys`, and is at least as good as in each `ranked` column. The
/// other columns are only carried. That is a strict partial order, so it does not matter when a dominated fact goes.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Dominance {
    pub keys: Vec<usize>,
    pub ranked: Vec<Ranked>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Ranked {
    pub column: usize,
    pub greatest: bool,
    /// Whether the dominating fact must be better there.
    pub is_strict: bool,
}

impl Ranked {
    /// Given how the dominating fact's value compares with the other's.
    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        if order.is_eq() { !self.is_strict } else { order.is_gt() == self.greatest }
    }
}

impl Dominance {
    /// What all the subsumption rules of a relation amount to, if they have this form.
    pub fn of(id: RelationId, stratum: &Stratum, program: &Program) -> Option<Dominance> {
        let relation = &program.relations[id];
        let rules = stratum.rules.iter().filter(|rule| rule.deletes && rule.head.relation == id);
        let (orders, differing): (Vec<_>, Vec<_>) = rules.map(read).collect::<Option<Vec<_>>>()?.into_iter().unzip();
        let dominance = orders.first().filter(|first| orders.iter().all(|other| other == *first))?;
        // No fact subsumes itself. Without a strict comparison, that takes a rule for each column that can differ.
        let is_strict = dominance.ranked.iter().any(|ranked| ranked.is_strict) && differing.contains(&None);
        let is_covered = dominance.keys.len() + dominance.ranked.len() == relation.columns.len()
            && dominance.ranked.iter().all(|ranked| differing.contains(&Some(ranked.column)));
        let is_plain = relation.merge.keeps_all() && relation.size_limit.is_none();
        (is_plain && (is_strict || is_covered)).then(|| dominance.clone())
    }
}

/// A rule's order, and the column in which it asks the two facts to differ, if it does.
fn read(rule: &Rule) -> Option<(Dominance, Option<usize>)> {
    let [Literal::Atom(worse), Literal::Atom(better), tests @ ..] = &rule.body[..] else { return None };
    let occurrences = |variable| worse.variables().chain(better.variables()).filter(|&other| other == variable).count();
    if *worse != rule.head || better.relation != worse.relation {
        return None;
    }
    let mut dominance = Dominance { keys: Vec::new(), ranked: Vec::new() };
    for (column, (own, other)) in worse.terms.iter().zip(&better.terms).enumerate() {
        match (occurrences(own.variable()?), other) {
            (2, _) if own == other => dominance.keys.push(column),
            (1, Term::Any) => {}
            (1, &Term::Variable(other)) if occurrences(other) == 1 => {}
            _ => return None,
        }
    }
    let mut differing = None;
    for test in tests {
        let &Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)) = test else { return None };
        let column_of = |of_better, of_worse| {
            let pair = (&Term::Variable(of_better), &Term::Variable(of_worse));
            better.terms.iter().zip(&worse.terms).position(|terms| terms == pair && of_better != of_worse)
        };
        let as_written = column_of(left, right).map(|column| (column, comparison));
        let (column, comparison) =
            as_written.or(column_of(right, left).map(|column| (column, comparison.mirrored())))?;
        let (greatest, is_strict) = match comparison {
            Comparison::Distinct if differing.replace(column).is_none() => continue,
            Comparison::Less => (false, true),
            Comparison::LessOrEqual => (false, false),
            Comparison::Greater => (true, true),
            Comparison::GreaterOrEqual => (true, false),
            _ => return None,
        };
        // Two forms of one value would each dominate the other.
        if matches!(rule.variables[left].ty, Type::Composite(_) | Type::Other(_))
            || !is_strict && rule.variables[left].ty == Type::Interval
        {
            return None;
        }
        dominance.ranked.push(Ranked { column, greatest, is_strict });
    }
    Some((dominance, differing))
}
