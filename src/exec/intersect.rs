//! The step of a worst-case optimal join: each row takes its values from the index that has fewest.

use loadshare_kernels::{Batch, Cursor, Index};

use super::machine::{Fault, Machine};
use super::step::{Place, Step};
use crate::Result;
use crate::plan::Variable;

/// Testing against a run that many rows share is about this many times as quick as any other test.
const STEADY_ADVANTAGE: u64 = 8;
/// The most words of a variable for which a worker keeps a bit each.
const MOST_BITS: u64 = 1 << 24;

impl Machine<'_> {
    /// `rest` starts with a test against the relation of each probe.
    pub(super) fn intersect(
        &mut self,
        probes: &[(Place<Index>, Vec<Variable>)],
        step: &Step,
        rest: &[Step],
        batch: &mut Batch,
        fault: Option<&Fault>,
    ) -> Result<()> {
        let ((tests, rest), len, value) = (rest.split_at(probes.len()), batch.len, step.writes[0]);
        // Each probe's runs are kept in the `found` of a batch of its own.
        let (mut runs, mut weights) = (Vec::new(), Vec::new());
        for (place, key) in probes {
            let mut kept = self.batch();
            self.index(place).find(batch, key);
            std::mem::swap(&mut batch.found, &mut kept.found);
            let is_steady = kept.found[..len].windows(2).filter(|pair| pair[0] != pair[1]).count() * 4 < len;
            weights.push(if is_steady { STEADY_ADVANTAGE } else { 1 });
            runs.push(kept);
        }
        let words = self.domain(value).size();
        if words <= MOST_BITS && self.scratch.bits.len() < words.div_ceil(64) as usize {
            self.scratch.bits.resize(words.div_ceil(64) as usize, 0);
        }
        let mut out = self.batch();
        for (supplier, (place, _)) in probes.iter().enumerate() {
            batch.found[..len].copy_from_slice(&runs[supplier].found[..len]);
            for rival in (0..probes.len()).filter(|&rival| rival != supplier) {
                for (run, other) in batch.found[..len].iter_mut().zip(&runs[rival].found[..]) {
                    let is_beaten =
                        ((other >> 32) * weights[rival], rival) < ((*run >> 32) * weights[supplier], supplier);
                    *run = std::hint::select_unpredictable(is_beaten, 0, *run);
                }
            }
            let mut cursor = Cursor::default();
            while cursor.row < len {
                self.index(place).expand(batch, &mut cursor, &step.writes, &mut out);
                let spread =
                    (0..probes.len()).find(|&other| other != supplier && weights[other] > 1 && words <= MOST_BITS);
                let spread = spread.filter(|&other| {
                    self.index(&probes[other].0).test_runs(
                        &runs[other].found[..len],
                        &mut out,
                        value,
                        &mut self.scratch.bits,
                    )
                });

                out.carry(batch, &step.carried);
                for (_, test) in
                    tests.iter().enumerate().filter(|(other, _)| *other != supplier && Some(*other) != spread)
                {
                    self.member(test, &mut out);
                }
                self.run(rest, &mut out, fault)?;
            }
        }
        runs.into_iter().chain([out]).for_each(|batch| self.scratch.recycle(batch));
        Ok(())
    }
}
