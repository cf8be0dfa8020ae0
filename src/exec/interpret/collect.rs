//! The end of the steps that fill a search index.

use loadshare_kernels::Batch;

use super::arithmetic::Status;
use super::interpreter::{Interpreter, Target};
use super::measures::Widening;
use crate::Result;
use crate::exec::storage::{Collected, SearchShape};
use crate::plan::{Measure, Variable};

impl Interpreter<'_> {
    /// Computes the rows' keys, and hands them over. A row with a NULL key matches nothing, and is left out.
    pub(super) fn collect(&mut self, shape: &SearchShape, key: &[Variable], batch: &mut Batch) -> Result<()> {
        let mut worst = vec![Status::Value; batch.len];
        let mut measure = |measure: &Measure, batch: &Batch| {
            let mut measured = self.measure(measure, Widening::None, batch, None);
            measured.narrow(Status::Overflow);
            worst.iter_mut().zip(&measured.statuses).for_each(|(worst, &status)| *worst = status.max(*worst));
            measured
        };
        for (computed, halves) in shape.computed_halves(key) {
            measure(&shape.computed_keys[computed], batch).split(halves, batch);
        }
        let mut keys = Vec::new();
        for key in &shape.sort_keys {
            let is_word = matches!(key.measure, Measure::Word(_));
            let ordinals = measure(&key.measure, batch).ordinals.into_iter();
            keys.push(ordinals.map(|ordinal| if is_word { ordinal as u64 } else { key.of(ordinal as i64) }).collect());
        }
        if worst.iter().any(|&status| status > Status::Null) {
            batch.bits.iter_mut().zip(&worst).for_each(|(bits, &status)| *bits = (status > Status::Null).into());
            self.collected().add_strays(batch, shape)?;
        }
        batch.accepted.iter_mut().zip(&worst).for_each(|(accepted, &status)| *accepted = status == Status::Value);
        let variables = [key, &shape.values, shape.folded_variable().as_slice()].concat();
        self.collected().add(batch, &variables, &keys)
    }

    /// For rows on which an earlier step failed.
    pub(super) fn collect_strays(&mut self, shape: &SearchShape, batch: &mut Batch) -> Result<()> {
        batch.bits[..batch.len].fill(1);
        self.collected().add_strays(batch, shape)
    }

    fn collected(&mut self) -> &mut Collected {
        let Target::Index(_, collected) = &mut self.target else { unreachable!("a collector fills an index") };
        collected
    }
}
