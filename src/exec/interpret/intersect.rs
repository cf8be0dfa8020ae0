//! The step of a worst-case optimal join: each row takes its values from the index that has fewest.

use loadshare_kernels::{Batch, Cursor, Run};

use super::interpreter::{Interpreter, Running};
use crate::Result;
use crate::exec::compile::{Action, Probe};
use crate::exec::tuning;

impl Interpreter<'_> {
    /// It runs the rest of the steps itself. They start with a test against the relation of each probe.
    pub(super) fn intersect(&mut self, probes: &[Probe], at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let (tests, rest) = at.rest.split_at(probes.len());
        let len = batch.len;
        let value = at.step.writes[0];
        // Each probe's runs are kept in a batch of its own.
        let mut found = Vec::new();
        let mut weights = Vec::new();
        for probe in probes {
            let mut kept = self.batch();
            self.index(&probe.index).find(batch, &probe.key);
            std::mem::swap(&mut batch.runs, &mut kept.runs);
            let changes = kept.runs[..len].windows(2).filter(|pair| pair[0] != pair[1]).count();
            let is_shared = changes * 4 < len;
            weights.push(if is_shared { tuning::SHARED_LIST_ADVANTAGE } else { 1 });
            found.push(kept);
        }
        let words = self.domain(value).size();
        let has_bitmap = words <= tuning::MOST_BITMAP_WORDS;
        if has_bitmap && self.scratch.bitmap.len() < words.div_ceil(64) as usize {
            self.scratch.bitmap.resize(words.div_ceil(64) as usize, 0);
        }
        let cost = |probe: usize, run: Run| (u64::from(run.size()) * weights[probe], probe);
        let mut out = self.batch();
        for (supplier, probe) in probes.iter().enumerate() {
            let rivals = (0..probes.len()).filter(|&rival| rival != supplier);
            batch.runs[..len].copy_from_slice(&found[supplier].runs[..len]);
            for rival in rivals.clone() {
                for (run, &other) in batch.runs[..len].iter_mut().zip(&found[rival].runs[..]) {
                    let is_beaten = cost(rival, other) < cost(supplier, *run);
                    *run = std::hint::select_unpredictable(is_beaten, Run::default(), *run);
                }
            }
            let shared = rivals.clone().find(|&rival| has_bitmap && weights[rival] > 1);
            let mut cursor = Cursor::default();
            while cursor.row < len {
                self.index(&probe.index).expand(batch, &mut cursor, &at.step.writes, &mut out);
                let tested = shared.filter(|&rival| {
                    let index = self.index(&probes[rival].index);
                    index.test_runs(&found[rival].runs[..len], &mut out, value, &mut self.scratch.bitmap)
                });
                out.carry(batch, &at.step.carried);
                for rival in rivals.clone().filter(|&rival| Some(rival) != tested) {
                    let Action::Member { set, .. } = &tests[rival].action else { unreachable!("a test follows") };
                    self.member(set, true, &[], &tests[rival], &mut out);
                }
                self.run(rest, &mut out, at.fault)?;
            }
        }
        found.into_iter().chain([out]).for_each(|batch| self.scratch.recycle(batch));
        Ok(())
    }
}
