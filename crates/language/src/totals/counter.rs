//! Finds a counter: a column of each relation that no rule moves back, and that every cycle through a total moves on.
//!
//! The groups can then be folded in the order of their counters, with no look at the data. So the recursion may also
//! end on a test of its totals, as a loan does when it is paid off.

use super::recursion::Recursion;
use crate::ir::{Comparison, Expr, Function, GroupOrder, Literal, Rule, Term, Type, Value, Variable, components};

use crate::tuning::COUNTER_COLUMNS_TRIED;

/// How a rule's head stands to one of its recursive atoms, in the direction of counting.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Advance {
    NotBack,
    Forward,
}

struct Search<'a> {
    recursion: &'a Recursion<'a>,
    descending: bool,
    /// The counters of the first members.
    columns: Vec<usize>,
    tries_left: usize,
}

/// The order of each member, if the stratum has a counter.
pub fn orders(recursion: &Recursion<'_>) -> Option<Vec<GroupOrder>> {
    [false, true].into_iter().find_map(|descending| {
        Search { recursion, descending, columns: Vec::new(), tries_left: COUNTER_COLUMNS_TRIED }.complete()
    })
}

impl Search<'_> {
    /// Tries each column as the counter of the next member.
    fn complete(&mut self) -> Option<Vec<GroupOrder>> {
        let recursion = self.recursion;
        let peers = self.peers()?;
        let member = self.columns.len();
        let Some(&relation) = recursion.relations.get(member) else { return self.ranked(&peers) };
        for (column, own) in recursion.program.relations[relation].columns.iter().enumerate() {
            let ty = own.ty.widest();
            let can_count = match self.columns.first() {
                Some(&first) => ty == recursion.program.relations[recursion.relations[0]].columns[first].ty.widest(),
                None => matches!(ty, Type::Int64 | Type::Date | Type::Timestamp { .. }),
            };
            if can_count && recursion.total(member, column).is_none() {
                self.tries_left = self.tries_left.checked_sub(1)?;
                self.columns.push(column);
                if let Some(orders) = self.complete() {
                    return Some(orders);
                }
                self.columns.pop();
            }
        }
        None
    }

    /// For each member, those that may feed it at its own counter. `None` if a rule may count backwards.
    fn peers(&self) -> Option<Vec<Vec<usize>>> {
        let mut peers = vec![Vec::new(); self.recursion.relations.len()];
        for rule in &self.recursion.rules {
            let head = self.recursion.head(rule);
            for (member, atom) in self.recursion.reads(rule) {
                let (Some(&from), Some(&to)) = (self.columns.get(member), self.columns.get(head)) else { continue };
                let mut ends = [&atom.terms[from], &rule.head.terms[to]];
                if self.descending {
                    ends.reverse();
                }
                if advance(rule, ends)? == Advance::NotBack {
                    peers[head].push(member);
                }
            }
        }
        Some(peers)
    }

    /// The orders, unless totals may feed themselves while the counter stands still.
    fn ranked(&self, peers: &[Vec<usize>]) -> Option<Vec<GroupOrder>> {
        let mut orders = vec![GroupOrder::Graph(None); peers.len()];
        for (rank, cycle) in components(peers, &Vec::from_iter(0..peers.len())).into_iter().enumerate() {
            for &member in &cycle {
                if self.recursion.has_totals(member) && (cycle.len() > 1 || peers[member].contains(&member)) {
                    return None;
                }
                orders[member] =
                    GroupOrder::Counter { column: self.columns[member], descending: self.descending, rank };
            }
        }
        Some(orders)
    }
}

/// What the rule's body proves of the second term, next to the first.
fn advance(rule: &Rule, ends: [&Term; 2]) -> Option<Advance> {
    let (low, high) = match ends {
        [Term::Variable(low), Term::Variable(high)] => (*low, *high),
        [Term::Constant(Value::Int(low)), Term::Constant(Value::Int(high))] => return step((*high).into(), *low),
        _ => return None,
    };
    let steps = steps(rule);
    let mut reached = vec![None; rule.variables.len()];
    reached[low] = Some(Advance::NotBack);
    let further = |&(from, to, step): &(Variable, Variable, Advance), reached: &[Option<Advance>]| {
        Some((to, reached[from]?.max(step))).filter(|&(to, new)| Some(new) > reached[to])
    };
    while let Some((variable, new)) = steps.iter().find_map(|step| further(step, &reached)) {
        reached[variable] = Some(new);
    }
    reached[high]
}

fn step(more: i128, less: i64) -> Option<Advance> {
    match more - i128::from(less) {
        ..0 => None,
        0 => Some(Advance::NotBack),
        1.. => Some(Advance::Forward),
    }
}

/// Pairs of variables of which single literals prove that the second is not less than the first.
fn steps(rule: &Rule) -> Vec<(Variable, Variable, Advance)> {
    let mut steps = Vec::new();
    // From `low + a <= high + b` follows `high - low >= a - b`.
    let mut note = |low: Option<(Variable, i64)>, high: Option<(Variable, i64)>, least: Advance| {
        if let (Some((low, a)), Some((high, b))) = (low, high)
            && (a == 0 || b == 0)
        {
            steps.extend(step(a.into(), b).map(|step| (low, high, step.max(least))));
        }
    };
    for literal in &rule.body {
        let (comparison, left, right) = match literal {
            Literal::Bind(variable, value) => (Comparison::Equal, Some((*variable, 0)), shifted(value)),
            Literal::Compare(comparison, left, right) => (*comparison, shifted(left), shifted(right)),
            _ => continue,
        };
        match comparison {
            Comparison::Equal | Comparison::Same => {
                note(left, right, Advance::NotBack);
                note(right, left, Advance::NotBack);
            }
            Comparison::Less => note(left, right, Advance::Forward),
            Comparison::LessOrEqual => note(left, right, Advance::NotBack),
            Comparison::Greater => note(right, left, Advance::Forward),
            Comparison::GreaterOrEqual => note(right, left, Advance::NotBack),
            Comparison::NotEqual | Comparison::Distinct => {}
        }
    }
    steps
}

/// The expression as a variable plus a constant.
fn shifted(expr: &Expr) -> Option<(Variable, i64)> {
    use Expr::{Call, Constant, Variable};
    match expr {
        Variable(variable) => Some((*variable, 0)),
        Call(function, operands, Type::Int64 | Type::Date | Type::Timestamp { .. }) => {
            match (function, &operands[..]) {
                (Function::Add, [Variable(variable), Constant(by, _)] | [Constant(by, _), Variable(variable)]) => {
                    Some((*variable, length(by)?))
                }
                (Function::Subtract, [Variable(variable), Constant(by, Type::Int64 | Type::Interval)]) => {
                    Some((*variable, length(by)?.checked_neg()?))
                }
                _ => None,
            }
        }
        _ => None,
    }
}

/// Of an interval only the sign is known, as months differ in length. Less than a second may be rounded away.
fn length(constant: &Value) -> Option<i64> {
    match *constant {
        Value::Int(number) => Some(number),
        Value::Interval { months: months @ 0.., days: days @ 0.., nanoseconds: rest @ 0.. } => {
            (months > 0 || days > 0 || rest >= 1_000_000_000).then_some(1)
        }
        _ => None,
    }
}
