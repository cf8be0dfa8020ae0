//! Lists each row's entries only until one of them has passed the tests that follow.
//!
//! Rows go through the steps in batches, so none can stop at once. Each pass takes a few entries for each row that
//! has no witness yet, and the next pass takes more. A row so costs a small multiple of what its first match does.

use loadshare_kernels::{BATCH, Batch, Run};

use super::interpreter::{Interpreter, Running};
use super::state::State;
use crate::Result;
use crate::exec::compile::{IndexLocation, Witnesses};
use crate::exec::tuning;

impl Interpreter<'_> {
    /// It runs the rest of the steps itself.
    pub(super) fn exists(
        &mut self,
        index: &IndexLocation,
        witnesses: Witnesses,
        at: Running<'_>,
        batch: &mut Batch,
    ) -> Result<()> {
        let index = self.index(index);
        let values = &at.step.writes[..at.step.writes.len() - 1];
        index.find(batch, &at.step.reads);
        self.forget_witnesses(witnesses, batch.len);
        self.visit_runs(Some(witnesses), true, at, batch, |_, run| run.start(), |out| index.load(values, out))
    }

    /// For a new batch of so many rows.
    pub(super) fn forget_witnesses(&mut self, witnesses: Witnesses, rows: usize) {
        match &mut self.states[witnesses.state] {
            State::Witnessed(has_witness) => has_witness[..rows].fill(false),
            state => *state = State::Witnessed(Box::new([false; BATCH])),
        }
    }

    /// Runs the rest of the steps on the entries of the batch's `runs`. If it `may_stop`, it leaves out the rows that
    /// have a witness. `next` gives the first entry of a row's run that may match, and `load` reads the entries.
    #[inline]
    pub(super) fn visit_runs(
        &mut self,
        witnesses: Option<Witnesses>,
        may_stop: bool,
        at: Running<'_>,
        batch: &mut Batch,
        next: impl Fn(usize, Run) -> u32,
        load: impl Fn(&mut Batch),
    ) -> Result<()> {
        let stopping = witnesses.filter(|_| may_stop);
        let mut quota = if stopping.is_some() { 1 } else { usize::MAX };
        let mut out = self.batch();
        loop {
            if let Some(State::Witnessed(has_witness)) = stopping.map(|witnesses| &self.states[witnesses.state]) {
                let done = batch.runs[..batch.len].iter_mut().zip(&has_witness[..]).filter(|(_, has)| **has);
                done.for_each(|(run, _)| *run = Run::default());
            }
            let Some(mut row) = batch.runs[..batch.len].iter().position(|run| run.size() > 0) else { break };
            while row < batch.len {
                out.take_entries(&mut batch.runs[..batch.len], &mut row, quota, &next);
                load(&mut out);
                out.carry(batch, &at.step.carried);
                if let Some(witnesses) = witnesses {
                    out.columns[witnesses.row][..out.len].copy_from_slice(&out.selection[..out.len]);
                }
                self.run(at.rest, &mut out, at.fault)?;
            }
            quota = quota.saturating_mul(tuning::WITNESS_QUOTA_GROWTH).min(BATCH);
        }
        self.scratch.recycle(out);
        Ok(())
    }

    /// Notes that these rows have passed. Unless it `passes_all`, it keeps only the first witness of each.
    pub(super) fn witness(&mut self, state: usize, passes_all: bool, at: Running<'_>, batch: &mut Batch) {
        // A row that failed must neither hide a sound one nor be hidden by it.
        if at.fault.is_some() {
            return;
        }
        let State::Witnessed(has_witness) = &mut self.states[state] else { unreachable!("a join has set it up") };
        for (accepted, &row) in batch.accepted.iter_mut().zip(&batch.columns[at.step.reads[0]][..batch.len]) {
            *accepted = !std::mem::replace(&mut has_witness[row as usize], true) | passes_all;
        }
        batch.keep_accepted(&at.step.live);
    }
}
