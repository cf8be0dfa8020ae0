//! Follows a row on which an operation failed, to learn whether another literal rules it out.
//!
//! That is how `x != 0` guards `10 / x` wherever it is written.

use loadshare_kernels::Batch;

use super::arithmetic::Failures;
use super::interpreter::{Fault, Interpreter, Running};
use crate::Result;
use crate::exec::compile::Action;

impl Interpreter<'_> {
    /// Takes each row that failed in this step through the rest on its own, and rejects it in the batch.
    pub(super) fn pursue(&mut self, failures: Failures, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        for (row, message) in failures {
            let mut fault = at.fault.cloned().unwrap_or(Fault { message, missing: Vec::new() });
            fault.missing.extend(&at.step.writes);
            batch.accepted[row] = false;
            let mut alone = self.batch();
            alone.len = 1;
            alone.lane = None;
            alone.selection[0] = row as u32;
            alone.carry(batch, &at.step.carried);
            self.run(at.rest, &mut alone, Some(&fault))?;
            self.scratch.recycle(alone);
        }
        Ok(())
    }

    /// Deals with rows that have a fault, unless the step can run on them as on any other. Returns whether it did.
    #[cold]
    pub(super) fn divert(&mut self, at: Running<'_>, batch: &mut Batch) -> Result<bool> {
        let Running { step, rest, fault: Some(fault) } = at else { return Ok(false) };
        if let Action::Fold { state, .. } = step.action
            && !fault.missing.contains(&step.reads[0])
        {
            // Only the group fails, as the enclosing body may yet rule it out.
            for &group in batch.column(step.reads[0]) {
                self.scratch.failed_groups.entry((state, group)).or_insert_with(|| fault.message.clone());
            }
            return Ok(true);
        }
        match &step.action {
            Action::Collect { shape, .. } => return self.collect_strays(shape, batch).map(|()| true),
            // It does without the computed keys and the bounds that are missing.
            Action::Search(search) if !search.shape.plain_keys.iter().any(|key| fault.missing.contains(key)) => {
                return Ok(false);
            }
            _ => {}
        }
        if rest.is_empty() {
            return Err(self.context().control.fail(&fault.message, self.origin));
        }
        if !step.reads.iter().any(|variable| fault.missing.contains(variable)) {
            return Ok(false);
        }
        let missing = [&fault.missing[..], &step.writes].concat();
        self.run(rest, batch, Some(&Fault { missing, ..fault.clone() }))?;
        Ok(true)
    }
}
