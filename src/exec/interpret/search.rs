//! The step that finds rows in a search index.

use loadshare_kernels::{Batch, Limits, Run, Word};

use super::arithmetic::Status;
use super::interpreter::{Fault, Interpreter, Running};
use super::measures::Widening;
use super::state::State;
use crate::Result;
use crate::exec::compile::{Bound, Reach, Search};
use crate::exec::storage::{Segment, SortKey};
use crate::plan::{Measure, Variable};
use crate::values::Ranks;

impl Interpreter<'_> {
    /// It runs the rest of the steps itself.
    pub(super) fn search(&mut self, search: &Search, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let keyed = self.compute_keys(search, batch, at.fault);
        let witnesses = search.reach.witnesses();
        witnesses.inspect(|&witnesses| self.forget_witnesses(witnesses, batch.len));
        for segment in self.search_index(&search.index).segments() {
            // Whether the row's run holds just the entries that match.
            let mut is_exact = vec![at.fault.is_none(); batch.len];
            let limits = self.find_runs(search, segment, &keyed, &mut is_exact, batch, at.fault);
            let witnesses = match search.reach {
                Reach::Folded { accumulators, group } => {
                    self.fold_runs(search, segment, accumulators, group, &is_exact, batch);
                    None
                }
                // Each segment has an order of its own, and so its own first match.
                Reach::Seek(witnesses) => {
                    self.forget_witnesses(witnesses, batch.len);
                    Some(witnesses)
                }
                Reach::First(_) | Reach::All => witnesses,
            };
            let may_stop = !(segment.is_stray && matches!(search.reach, Reach::Seek(_)));
            let sorted = &segment.sorted;
            let load = |out: &mut Batch| sorted.load(&search.loads, out);
            match limits.get(1) {
                Some(Limits { low, high }) => {
                    let next = |row: usize, run| sorted.next(run, low[row], high[row]);
                    self.visit_runs(witnesses, may_stop, at, batch, next, load)?
                }
                None => self.visit_runs(witnesses, may_stop, at, batch, |_, run| run.start(), load)?,
            }
        }
        Ok(())
    }

    /// Writes the computed keys to their variables, and returns each row's worst status.
    fn compute_keys(&mut self, search: &Search, batch: &mut Batch, fault: Option<&Fault>) -> Vec<Status> {
        let is_missing = |variable: &Variable| fault.is_some_and(|fault| fault.missing.contains(variable));
        let mut worst =
            vec![if search.key.iter().any(is_missing) { Status::Overflow } else { Status::Value }; batch.len];
        for (computed, halves) in search.shape.computed_halves(&search.key) {
            let mut measured = self.measure(&search.equal[computed], Widening::None, batch, fault);
            measured.narrow(Status::Null);
            measured.split(halves, batch);
            worst.iter_mut().zip(&measured.statuses).for_each(|(worst, &status)| *worst = status.max(*worst));
        }
        worst
    }

    /// Sets the batch's `runs`, and returns the limits of the sort keys.
    fn find_runs(
        &mut self,
        search: &Search,
        segment: &Segment,
        keyed: &[Status],
        is_exact: &mut [bool],
        batch: &mut Batch,
        fault: Option<&Fault>,
    ) -> Vec<Limits> {
        let shape = &search.shape;
        if segment.is_stray {
            segment.sorted.find(batch, &shape.plain_keys, &[]);
            return Vec::new();
        }
        let keys = shape.sort_keys.iter().zip(&search.bounds).zip(&segment.ranks);
        let limits: Vec<_> = keys
            .map(|((key, bounds), ranks)| self.limits(key, bounds, ranks.as_ref(), is_exact, batch, fault))
            .collect();
        // A key that is missing holds any word, perhaps one outside its domain.
        if keyed.contains(&Status::Value) {
            segment.sorted.find(batch, &search.key, &limits);
        }
        for (row, &status) in keyed.iter().enumerate().filter(|(_, status)| **status != Status::Value) {
            batch.runs[row] = if status == Status::Null { Run::default() } else { segment.sorted.whole() };
            is_exact[row] = false;
        }
        limits
    }

    /// A bound that fails is left out.
    fn limits(
        &mut self,
        key: &SortKey,
        bounds: &[Bound],
        ranks: Option<&Ranks>,
        is_exact: &mut [bool],
        batch: &Batch,
        fault: Option<&Fault>,
    ) -> Limits {
        let mut ranges = vec![(i128::from(i64::MIN), i128::from(i64::MAX)); batch.len];
        for &Bound { ref value, is_lower, is_strict } in bounds {
            let mut measured = self.measure(value, if is_lower { Widening::Down } else { Widening::Up }, batch, fault);
            let mut is_excluded = is_strict;
            if let (Measure::Word(variable), Some(ranks)) = (value, ranks) {
                let words: Vec<_> = measured.ordinals.iter().map(|&word| word as Word).collect();
                let order = self.context().values.order(self.domain(*variable));
                // That is the first rank inside a lower bound, or the first outside an upper one.
                ranks.count_below(&words, is_lower == is_strict, &order, &mut measured.ordinals);
                is_excluded = !is_lower;
            }
            for (row, ((low, high), &ordinal)) in ranges.iter_mut().zip(&measured.ordinals).enumerate() {
                match measured.statuses[row] {
                    Status::Value if is_lower => *low = (ordinal + i128::from(is_excluded)).max(*low),
                    Status::Value => *high = (ordinal - i128::from(is_excluded)).min(*high),
                    Status::Null => *low = i128::MAX,
                    Status::OutOfRange | Status::Overflow | Status::DivisionByZero => is_exact[row] = false,
                }
            }
        }
        let to_keys = |(low, high): (i128, i128)| match (key.of(low as i64), key.of(high as i64)) {
            _ if low > high => (u64::MAX, 0),
            (first, last) => (first.min(last), first.max(last)),
        };
        let (low, high) = ranges.into_iter().map(to_keys).unzip();
        Limits { low, high }
    }

    /// Adds the runs that are exact to their groups' accumulators, and empties them.
    fn fold_runs(
        &mut self,
        search: &Search,
        segment: &Segment,
        state: usize,
        group: Variable,
        is_exact: &[bool],
        batch: &mut Batch,
    ) {
        let (Some(summary), Some((_, value))) = (&segment.summary, search.shape.folded) else { return };
        let order = value.map(|variable| self.context().values.order(self.domain(variable)));
        let State::Accumulators(accumulators) = &mut self.states[state] else {
            unreachable!("a fold has accumulators")
        };
        for row in (0..batch.len).filter(|&row| is_exact[row]) {
            let entries = std::mem::take(&mut batch.runs[row]).range();
            accumulators.add_range(batch.columns[group][row] as usize, summary, entries, order.as_ref());
        }
    }
}
