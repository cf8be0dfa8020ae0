//! Drops the derived facts that one of a few known facts dominates, before they reach the relation's table.
//!
//! In a skyline nearly every fact is dominated, and most by the same few. The subsumption rules would find that too,
//! but only after all had been stored and indexed.

use loadshare_kernels::{Batch, NULL, Word};

use crate::exec::{Context, tuning};
use crate::plan::{DomainId, Dominance, Variable};

pub(super) struct Champions {
    dominance: Dominance,
    /// By column.
    domains: Vec<DomainId>,
    /// Facts without NULL that the relation has been given, each with the number that it has dropped. The most first.
    facts: Vec<(Vec<Word>, usize)>,
    /// The batches to let through unseen, and how many it will be after the next poor one.
    resting: usize,
    next_rest: usize,
}

impl Champions {
    pub fn new(dominance: Dominance, domains: Vec<DomainId>) -> Self {
        Champions { dominance, domains, facts: Vec::new(), resting: 0, next_rest: 0 }
    }

    pub fn clear(&mut self) {
        self.facts.clear();
    }

    /// Drops the rows that a champion dominates, and may make champions of some of the rest.
    pub fn thin(&mut self, batch: &mut Batch, variables: &[Variable], context: &Context) {
        if batch.len < context.control.threshold(tuning::THINNED_ROWS) || self.resting > 0 {
            self.resting = self.resting.saturating_sub(1);
            return;
        }
        let mut live = variables.to_vec();
        live.sort_unstable();
        live.dedup();
        let came = batch.len;
        for place in 0..self.facts.len() {
            let before = batch.len;
            self.spare(&self.facts[place].0, batch, variables, context);
            batch.keep_accepted(&live);
            self.facts[place].1 += before - batch.len;
        }
        self.facts.sort_by_key(|(_, dropped)| std::cmp::Reverse(*dropped));
        let compared = self.dominance.keys.iter().chain(self.dominance.ranked.iter().map(|ranked| &ranked.column));
        let rows =
            (0..batch.len).map(|row| Vec::from_iter(variables.iter().map(|&variable| batch.columns[variable][row])));
        let entrants: Vec<_> = rows
            .filter(|fact| compared.clone().all(|&column| fact[column] != NULL))
            .take(tuning::MOST_CHAMPIONS / 4)
            .collect();
        for fact in entrants {
            let facts = std::mem::take(&mut self.facts).into_iter();
            self.facts = facts.filter(|(champion, _)| !self.dominates(&fact, champion, context)).collect();
            self.facts.truncate(tuning::MOST_CHAMPIONS - 1);
            self.facts.push((fact, 0));
        }
        // A champion costs a pass over the rows that are left, which pays only if few are.
        self.resting = if batch.len * 2 > came { self.next_rest } else { 0 };
        self.next_rest = if batch.len * 2 > came { self.next_rest * 2 + 1 } else { 0 };
    }

    /// Accepts the rows that the champion does not dominate.
    fn spare(&self, champion: &[Word], batch: &mut Batch, variables: &[Variable], context: &Context) {
        let accepted = &mut batch.accepted[..batch.len];
        accepted.fill(false);
        for &key in &self.dominance.keys {
            let rows = accepted.iter_mut().zip(&batch.columns[variables[key]][..]);
            rows.for_each(|(accepted, &word)| *accepted |= word != champion[key]);
        }
        for ranked in &self.dominance.ranked {
            let order = context.values.order(&context.values.domains[self.domains[ranked.column]]);
            let best = champion[ranked.column];
            let rows = accepted.iter_mut().zip(&batch.columns[variables[ranked.column]][..]);
            rows.for_each(|(accepted, &word)| {
                *accepted = *accepted || word == NULL || !ranked.holds(order.compare(best, word))
            });
        }
    }

    fn dominates(&self, better: &[Word], worse: &[Word], context: &Context) -> bool {
        let order = |column: usize| context.values.order(&context.values.domains[self.domains[column]]);
        self.dominance.keys.iter().all(|&key| better[key] == worse[key])
            && self
                .dominance
                .ranked
                .iter()
                .all(|ranked| ranked.holds(order(ranked.column).compare(better[ranked.column], worse[ranked.column])))
    }
}
