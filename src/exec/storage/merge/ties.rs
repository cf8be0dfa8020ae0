//! A subsumption that orders one column and carries others: the facts that tie for their key's best value stay.
//!
//! No rule runs for it, and nothing marks a removed fact. One table has each key's best value, and a fact is alive
//! for as long as that does not beat it.

use loadshare_kernels::{Batch, Extent, NULL, Payload, Rows, Table, Word};

use super::best::{BestFirst, Ranking};
use crate::Result;
use crate::exec::storage::feed::Feeder;
use crate::exec::{Context, tuning};
use crate::plan::{DomainId, Ties, Variable};

pub(super) struct Contest {
    /// The relation's key columns, then the ranked one: the columns of `best`.
    columns: Vec<usize>,
    ranking: Ranking,
    best: Table,
    /// Facts that were held back from the delta, as better ones may yet beat them.
    waiting: Rows,
    /// Absent if every fresh fact must go into the next delta.
    order: Option<BestFirst>,
}

impl Contest {
    pub fn new(ties: &Ties, extents: &[Extent], domain: DomainId, may_wait: bool, context: &Context) -> Self {
        let memory = &context.control.memory;
        let columns = [&ties.keys[..], &[ties.column]].concat();
        let own_extents: Vec<_> = columns.iter().map(|&column| extents[column]).collect();
        Contest {
            ranking: Ranking { column: ties.column, domain, greatest: ties.greatest, is_row: false },
            best: Table::new(&own_extents, Payload::Best(ties.keys.len()), memory),
            waiting: Rows::new(extents.len(), None, memory),
            order: (may_wait && ties.is_best_first).then(BestFirst::default),
            columns,
        }
    }

    pub fn clear(&mut self, window: Word) {
        self.best.clear(window);
        self.waiting.clear();
        self.order.iter_mut().for_each(|order| *order = BestFirst::default());
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.len > 0
    }

    fn own_variables(&self, of_columns: &[Variable]) -> Vec<Variable> {
        self.columns.iter().map(|&column| of_columns[column]).collect()
    }

    /// Notes the values of derived facts, and keeps those that are not beaten.
    pub fn enter(&mut self, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        let own = self.own_variables(variables);
        self.ranking.improve(&mut self.best, batch, &own, context)?;
        let mut live = variables.to_vec();
        live.sort_unstable();
        live.dedup();
        self.keep_unbeaten(batch, &own, &live, context);
        Ok(())
    }

    /// Keeps the rows that are alive, moving only the `live` columns.
    pub fn keep_alive(&self, batch: &mut Batch, variables: &[Variable], live: &[Variable], context: &Context) {
        self.keep_unbeaten(batch, &self.own_variables(variables), live, context);
    }

    fn keep_unbeaten(&self, batch: &mut Batch, own: &[Variable], live: &[Variable], context: &Context) {
        let domain = &context.values.domains[self.ranking.domain];
        let order = context.values.order(domain);
        // The holder is the best, so a value that it does not beat equals it.
        let ties =
            |word, holder| word == holder || word == NULL || holder == NULL || order.compare(word, holder).is_eq();
        self.best.find_better(batch, own, ties);
        for &key in &own[..own.len() - 1] {
            let rows = batch.bits.iter_mut().zip(&batch.columns[key][..batch.len]);
            rows.for_each(|(bits, &word)| *bits |= u64::from(word == NULL));
        }
        batch.keep_with_bits(live);
    }

    /// Fills the empty `delta` with the best of the fresh and the waiting facts that are still alive.
    pub fn drain(&mut self, table: &mut Table, delta: &mut Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        table.drain(&mut self.waiting)?;
        let bound = self.bound(context);
        let mut candidates = self.waiting.empty_like();
        std::mem::swap(&mut candidates, &mut self.waiting);
        let all: Vec<_> = (0..candidates.columns.len()).collect();
        let Ranking { column, domain, greatest, .. } = self.ranking;
        feeder.feed(&candidates, 0..candidates.len, &all, None, |batch| {
            self.keep_unbeaten(batch, &self.columns, &all, context);
            let Some(bound) = bound else { return Ok(delta.append(batch, &all)?) };
            let order = context.values.order(&context.values.domains[domain]);
            let rows = batch.bits.iter_mut().zip(&batch.columns[column][..batch.len]);
            rows.for_each(|(bits, &word)| *bits = order.beats(bound, word, greatest).into());
            self.waiting.append_bits(batch, &all)?;
            batch.bits[..batch.len].iter_mut().for_each(|bits| *bits ^= 1);
            Ok(delta.append_bits(batch, &all)?)
        })?;
        if let Some(order) = &mut self.order {
            order.note(self.ranking, bound, delta, self.best.fresh_blocks(), context);
        }
        // All that were due may have been beaten.
        if delta.len == 0 && self.is_waiting() { self.drain(table, delta, feeder, context) } else { Ok(()) }
    }

    /// The worst value that goes into the next delta, unless all do.
    fn bound(&self, context: &Context) -> Option<Word> {
        let stride = (self.waiting.len / tuning::BEST_FIRST_SAMPLE).max(1);
        let sample = || self.waiting.columns[self.ranking.column].iter().copied().step_by(stride).collect();
        self.order.as_ref()?.bound(self.ranking, self.waiting.len, sample, context)
    }
}
