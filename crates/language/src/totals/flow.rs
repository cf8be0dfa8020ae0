//! What is known of a recursion's facts before any total is.

use super::recursion::Recursion;
use crate::ir::{Atom, Literal, Rule, Term, Variable};

/// A flag for each column of each member.
type Flags = Vec<Vec<bool>>;

/// A value is *late* if it follows from a total of the stratum. A group's form is not: it is that of some addend, and
/// the rules can be tried with each.
pub struct Flow<'a> {
    recursion: &'a Recursion<'a>,
    is_late: Flags,
    /// By member: the columns that are not late, and that decide which facts a fact feeds.
    pub steering: Vec<Vec<usize>>,
}

impl<'a> Flow<'a> {
    pub fn new(recursion: &'a Recursion<'a>) -> Self {
        let is_total = |member, column| recursion.total(member, column).is_some() && !recursion.is_form(member, column);
        let folded = |member| (0..recursion.arity(member)).map(move |column| is_total(member, column));
        let is_late = (0..recursion.relations.len()).map(|member| folded(member).collect()).collect();
        let mut flow = Flow { recursion, is_late, steering: Vec::new() };
        while flow.spread_lateness() {}
        let mut steers: Flags = flow.is_late.iter().map(|columns| vec![false; columns.len()]).collect();
        while flow.spread_steering(&mut steers) {}
        let listed = |flags: &Vec<bool>| (0..flags.len()).filter(|&column| flags[column]).collect();
        flow.steering = steers.iter().map(listed).collect();
        flow
    }

    /// Returns whether it found more late columns.
    fn spread_lateness(&mut self) -> bool {
        let mut has_spread = false;
        for rule in &self.recursion.rules {
            let is_early = self.early_variables(rule);
            for (is_late, term) in self.is_late[self.recursion.head(rule)].iter_mut().zip(&rule.head.terms) {
                if term.variable().is_some_and(|variable| !is_early[variable]) {
                    has_spread |= !std::mem::replace(is_late, true);
                }
            }
        }
        has_spread
    }

    /// A column steers if a rule does more with it than to copy it to columns that do not. Facts that differ only in
    /// the others feed facts that do too, so they can be one node without making a cycle where none is.
    fn spread_steering(&self, steers: &mut Flags) -> bool {
        let mut has_spread = false;
        for rule in &self.recursion.rules {
            let mut uses = vec![0; rule.variables.len()];
            self.early_body(rule).iter().for_each(|literal| literal.each_variable(&mut |variable| uses[variable] += 1));
            let head = rule.head.terms.iter().zip(&steers[self.recursion.head(rule)]);
            head.filter_map(|(term, &steers)| term.variable().filter(|_| steers)).for_each(|one| uses[one] += 1);
            for (member, atom) in self.recursion.reads(rule) {
                for (column, term) in self.early_atom(atom).terms.iter().enumerate() {
                    let is_used = term.variable().map_or(*term != Term::Any, |variable| uses[variable] > 1);
                    has_spread |= is_used && !std::mem::replace(&mut steers[member][column], true);
                    if is_used && self.recursion.is_form(member, column) {
                        steers[member][column - 1] = true;
                    }
                }
            }
        }
        has_spread
    }

    /// The atom with `_` in its late columns.
    pub fn early_atom(&self, atom: &Atom) -> Atom {
        let mut early = atom.clone();
        if let Some(member) = self.recursion.member(atom.relation) {
            let terms = early.terms.iter_mut().zip(&self.is_late[member]);
            terms.filter(|(_, is_late)| **is_late).for_each(|(term, _)| *term = Term::Any);
        }
        early
    }

    /// Whether each variable can be bound without a late column.
    fn early_variables(&self, rule: &Rule) -> Vec<bool> {
        let mut is_early = vec![false; rule.variables.len()];
        for atom in rule.positive_atoms() {
            self.early_atom(atom).variables().for_each(|variable| is_early[variable] = true);
        }
        let others = rule.body.iter().filter(|literal| !matches!(literal, Literal::Atom(_)));
        let mut waiting: Vec<_> = others.collect();
        while let Some(place) = waiting.iter().position(|literal| are_all(literal.reads(), &is_early)) {
            waiting.swap_remove(place).binds().into_iter().for_each(|variable| is_early[variable] = true);
        }
        is_early
    }

    /// The body without all that is late. It holds wherever the body does.
    pub fn early_body(&self, rule: &Rule) -> Vec<Literal> {
        let is_early = self.early_variables(rule);
        let early = |literal: &Literal| match literal {
            Literal::Atom(atom) => Some(Literal::Atom(self.early_atom(atom))),
            _ => are_all(literal.reads(), &is_early).then(|| literal.clone()),
        };
        rule.body.iter().filter_map(early).collect()
    }
}

fn are_all(variables: Vec<Variable>, flags: &[bool]) -> bool {
    variables.into_iter().all(|variable| flags[variable])
}
