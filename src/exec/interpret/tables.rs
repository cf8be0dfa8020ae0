//! The steps that look facts up in tables, and add them.

use loadshare_kernels::{Batch, Extent, NULL, Payload, Table, count_bits};

use super::deduplicate::Seen;
use super::interpreter::{Findings, Interpreter, Running, Target};
use super::state::State;
use crate::Result;
use crate::exec::Split;
use crate::exec::compile::{SetLocation, Step};
use crate::exec::storage::Candidates;
use crate::plan::{Position, Variable};

impl Interpreter<'_> {
    #[inline]
    pub(super) fn member(
        &mut self,
        set: &SetLocation,
        held: bool,
        nullable: &[Variable],
        step: &Step,
        batch: &mut Batch,
    ) {
        let len = batch.len;
        let mut find = |set: &Table| {
            set.find(batch, &step.reads, held);
            set.shares_lane(batch, &step.reads)
        };
        let is_masked = match set {
            SetLocation::Finished(set) => find(set),
            SetLocation::Arranged(position, handle) => {
                find(self.relations[*position].arrangement(handle).set.as_ref().expect("it was asked for a set"))
            }
            SetLocation::Own(position) => {
                let mut spare = self.batch();
                let facts = &self.facts()[*position];
                match &facts.lent {
                    Some(shards) => shards.find(batch, &step.reads, held, &mut spare),
                    None => facts.tables.find(batch, &step.reads, held, &mut spare),
                }
                let is_masked = facts.tables.first().shares_lane(batch, &step.reads);
                self.scratch.recycle(spare);
                is_masked
            }
        };
        if is_masked {
            batch.masks[..len].copy_from_slice(&batch.bits[..len]);
        }
        for &variable in nullable {
            let rows = batch.bits.iter_mut().zip(&batch.columns[variable][..len]);
            rows.for_each(|(bits, &word)| *bits |= u64::from(word == NULL));
        }
        batch.keep_with_bits(&step.live);
    }

    pub(super) fn keep_alive(&self, relation: Position, is_victim: bool, step: &Step, batch: &mut Batch) {
        let facts = &self.facts()[relation];
        let mut live = [&step.live[..], &step.reads].concat();
        live.sort_unstable();
        live.dedup();
        let before = batch.len;
        facts.keep_alive(batch, &step.reads, &live, self.context());
        facts.count_encounters(before - batch.len);
        if is_victim {
            facts.keep_spared(batch, &step.reads, &step.live);
        }
    }

    pub(super) fn deduplicate(
        &mut self,
        state: usize,
        extents: &[Extent],
        lane: Option<usize>,
        fanout: f64,
        at: Running<'_>,
        batch: &mut Batch,
    ) {
        // A row that failed must neither hide a sound one nor be hidden by it.
        if at.fault.is_some() {
            return;
        }
        let control = &self.context().control;
        let state = &mut self.states[state];
        if !matches!(state, State::Seen(_)) {
            *state = State::Seen(Seen::new(extents, lane, fanout, &control.memory).into());
        }
        if let State::Seen(seen) = state {
            seen.filter(batch, &at.step.reads, &at.step.live, control.is_memory_short());
        }
    }

    pub(super) fn keep_unique(
        &mut self,
        state: usize,
        extents: &[Extent],
        step: &Step,
        batch: &mut Batch,
    ) -> Result<()> {
        let memory = &self.context().control.memory;
        let state = &mut self.states[state];
        if !matches!(state, State::Unique(_)) {
            *state = State::Unique(Box::new(Table::new(extents, Payload::None, memory)));
        }
        if let State::Unique(seen) = state {
            seen.insert(batch, &step.reads)?;
            batch.keep_with_bits(&step.live);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn insert(&mut self, relation: Position, variables: &[Variable], batch: &mut Batch) -> Result<()> {
        let context = self.context();
        if self.version.pieces > 1 && self.split == Split::Whole {
            let keys = self.facts()[relation].keys();
            self.version.select_piece(batch, variables, &keys, self.facts()[relation].lane());
        }
        let is_masked = self.facts()[relation].tables.first().shares_lane(batch, variables);
        let produced = if is_masked { count_bits(&batch.masks[..batch.len]) } else { batch.len };
        self.scratch.counters.produced += produced as u64;
        match &mut self.target {
            Target::Facts(facts) => facts[relation].insert(batch, variables, context),
            Target::Shared(facts, findings) => {
                let known = &facts[relation];
                let Findings { candidates, outbox } = &mut findings[relation];
                match (outbox, &known.lent) {
                    (Some(outbox), Some(shards)) => outbox.add(known, shards, batch, variables, context),
                    _ => {
                        let candidates = candidates.get_or_insert_with(|| Candidates::new(known, context));
                        candidates.add(known, batch, variables, context)
                    }
                }
            }
            Target::Index(..) => unreachable!("a collector derives no facts"),
        }
    }

    pub(super) fn remove(&mut self, relation: Position, variables: &[Variable], batch: &mut Batch) -> Result<()> {
        self.scratch.counters.produced += batch.len as u64;
        match &mut self.target {
            Target::Facts(facts) => facts[relation].remove(batch, variables),
            Target::Shared(..) | Target::Index(..) => {
                unreachable!("a stratum with a subsumption runs on one worker")
            }
        }
    }
}
