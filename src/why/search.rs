//! Runs the programs that explain a fact, on a thread of their own.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::thread::JoinHandle;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::compute::{SortColumn, lexsort_to_indices};
use loadshare_language::front::RareValues;
use loadshare_language::why::{Derived, Inquiry, Reach, Swept};

use super::cells::{Cells, stated_lines};
use super::proof::{Nodes, Proof, too_large};
use super::{failures, tree};
use crate::rare_values::{has_negative_zero, rearrange_all};
use crate::stack::STACK_BYTES;
use crate::{
    Error, Next, Options, Query, Reader, Result, Run, Strategy, Value, catch_panic, default_memory_limit,
    values_from_arrow,
};

/// How long the search waits for rows before it looks whether it has been cancelled.
const POLL: Duration = Duration::from_millis(5);

/// The rows that are turned into text at once.
const BATCH_ROWS: usize = 8192;

/// A search for a [`Proof`] in progress. Dropping it cancels the search and waits for its threads.
pub struct ProofSearch {
    outcome: Receiver<Result<Proof>>,
    is_cancelled: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Query {
    /// Starts to explain the fact of a query whose program comes from [`Parsed::asking`](crate::Parsed::asking).
    /// `inputs` has the batches of each of [`Self::scans`].
    pub fn why(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<ProofSearch> {
        if self.options().part.is_some() {
            return Err(Error::Invalid("a proof needs the whole result: leave `part` out".to_owned()));
        }
        if inputs.len() != self.scans().len() {
            return Err(Error::Invalid(format!(
                "the query has {} scans, but got {} inputs",
                self.scans().len(),
                inputs.len()
            )));
        }
        let (sender, outcome) = channel();
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let searcher = Searcher { query: self.clone(), inputs, is_cancelled: is_cancelled.clone() };
        let work = move || _ = sender.send(catch_panic(|| searcher.explain()));
        let thread = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES).spawn(work);
        let thread = thread.map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        Ok(ProofSearch { outcome, is_cancelled, thread: Some(thread) })
    }
}

impl ProofSearch {
    /// Waits at most about `patience` for the end. The caller can then look for an interrupt, and ask again.
    pub fn poll(&self, patience: Duration) -> Result<Option<Proof>> {
        match self.outcome.recv_timeout(patience) {
            Ok(outcome) => outcome.map(Some),
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => Err(Error::Invalid("the search has given its proof".to_owned())),
        }
    }

    /// Waits for the end.
    pub fn wait(self) -> Result<Proof> {
        loop {
            if let Some(proof) = self.poll(Duration::from_secs(1))? {
                return Ok(proof);
            }
        }
    }
}

impl Drop for ProofSearch {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

struct Searcher {
    query: Query,
    inputs: Vec<Vec<RecordBatch>>,
    is_cancelled: Arc<AtomicBool>,
}

/// A derived program in progress.
struct Running {
    query: Query,
    reader: Reader,
    _run: Run,
}

impl Searcher {
    fn explain(&self) -> Result<Proof> {
        let mut inquiry = self.query.inquiry(self.rare_values())?;
        let stated = stated_lines(&inquiry);
        // The limit is on the user's recursions. Those that trace them take more rounds, and end if these do.
        let limit = self.query.options().max_iterations;
        match limit.is_none().then(|| self.sweep(&inquiry, &stated)) {
            Some(Ok(Some(proof))) => return Ok(proof),
            // Demand may avoid a row on which the whole program fails, and may need less memory.
            None | Some(Ok(None) | Err(Error::Evaluation(_) | Error::Memory(_))) => {}
            Some(Err(error)) => return Err(error),
        }
        let mut may_hold = true;
        if inquiry.is_open() || limit.is_some() {
            match self.first_row(self.start(inquiry.matches(), limit)?)? {
                Some(row) => inquiry.narrow(row),
                None => may_hold = false,
            }
        }
        let mut reach = Reach::Near;
        while may_hold {
            let (program, layout) = inquiry.proof(reach);
            let (outputs, mut nodes) = self.collect(self.start(program, None)?)?;
            let least = |output: usize| (0..outputs[output].rows).map(|row| outputs[output].number(row, 0)).min();
            let stop = layout.stops.and_then(least);
            let is_least = least(layout.root).is_some_and(|height| stop.is_none_or(|stop| height <= stop));
            if is_least && tree::grow(&layout, &outputs, &stated, &mut nodes, &|| self.check())? {
                return Ok(nodes.finish());
            }
            may_hold = outputs[layout.holds].rows > 0;
            reach = match reach {
                Reach::Near if stop.is_some() => Reach::Whole,
                Reach::Near | Reach::Whole => Reach::Dropped,
                Reach::Dropped => {
                    return Err(Error::Evaluation("the run that gave the fact cannot be retraced".to_owned()));
                }
            };
        }
        let attempts = |is_cautious| {
            let (program, layout) = inquiry.attempts(is_cautious);
            let (outputs, mut nodes) = self.collect(self.start(program, limit)?)?;
            failures::grow(&layout, &outputs, &stated, &mut nodes)?;
            Ok(nodes.finish())
        };
        match attempts(false) {
            Err(Error::Evaluation(_)) => attempts(true),
            outcome => outcome,
        }
    }

    /// The explanation from one run of the whole program, if demand turns out to save nothing.
    fn sweep(&self, inquiry: &Inquiry, stated: &HashMap<String, usize>) -> Result<Option<Proof>> {
        let rows: usize = self.inputs.iter().flatten().map(RecordBatch::num_rows).sum();
        let facts = if self.query.options().eager_parallelism { 1 } else { rows.max(Inquiry::LEAST_PROBED) };
        let Some(probe) = inquiry.probe(facts) else { return Ok(None) };
        let has_spread = self.first_row(self.start(probe, None)?)?.is_some();
        let Some(Swept { program, proof, attempts }) = has_spread.then(|| inquiry.sweep()).flatten() else {
            return Ok(None);
        };
        let (outputs, mut nodes) = self.collect(self.start(program, None)?)?;
        if outputs[proof.holds].rows > 0 {
            tree::grow(&proof, &outputs, stated, &mut nodes, &|| self.check())?;
        } else {
            failures::grow(&attempts, &outputs, stated, &mut nodes)?;
        }
        Ok(Some(nodes.finish()))
    }

    fn check(&self) -> Result<()> {
        if self.is_cancelled.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    fn rare_values(&self) -> RareValues {
        let arrays = || self.inputs.iter().flatten().flat_map(RecordBatch::columns);
        RareValues {
            null: arrays().any(|array| array.logical_null_count() > 0),
            negative_zero: arrays().any(has_negative_zero),
        }
    }

    fn start(&self, program: Derived, max_iterations: Option<u64>) -> Result<Running> {
        // No strategy changes an answer, and the user's may not apply to the derived rules.
        let options = Options { strategy: Strategy::Auto, max_iterations, ..self.query.options().clone() };
        let query = self.query.derived(program, options, &|| self.check())?;
        let run = query.run(rearrange_all(self.inputs.clone(), self.query.scans(), query.scans())?)?;
        Ok(Running { reader: run.reader(BATCH_ROWS, None), query, _run: run })
    }

    /// The next batch, after the place of its output.
    fn next(&self, running: &mut Running) -> Result<Option<(usize, RecordBatch)>> {
        loop {
            self.check()?;
            match running.reader.next(POLL)? {
                Next::Rows(output, batch) if batch.num_rows() > 0 => return Ok(Some((output, batch))),
                Next::Done => return Ok(None),
                _ => {}
            }
        }
    }

    /// The least row of the first batch, so that a small result gives the same one every time.
    fn first_row(&self, mut running: Running) -> Result<Option<Vec<Value>>> {
        let Some((_, batch)) = self.next(&mut running)? else { return Ok(None) };
        let keys: Vec<_> =
            batch.columns().iter().map(|values| SortColumn { values: values.clone(), options: None }).collect();
        let least = if keys.is_empty() { 0 } else { lexsort_to_indices(&keys, Some(1))?.value(0) as usize };
        let columns = batch.columns().iter().zip(&running.query.outputs()[0].columns);
        columns
            .map(|(array, column)| Ok(values_from_arrow(&array.slice(least, 1), &column.ty)?.remove(0)))
            .collect::<Result<_>>()
            .map(Some)
    }

    /// All outputs, and room for nodes in the memory that they leave.
    fn collect(&self, mut running: Running) -> Result<(Vec<Cells>, Nodes)> {
        let query = running.query.clone();
        let program = query.written();
        let mut outputs: Vec<_> =
            query.goals().iter().map(|&goal| Cells::new(&program.relations[goal].columns)).collect();
        let mut spare_bytes = query.options().memory_limit.unwrap_or_else(default_memory_limit);
        while let Some((output, batch)) = self.next(&mut running)? {
            let before = outputs[output].bytes();
            outputs[output].extend(&batch, &program.composites)?;
            spare_bytes = spare_bytes.checked_sub(outputs[output].bytes() - before).ok_or_else(too_large)?;
        }
        Ok((outputs, Nodes::new(spare_bytes)))
    }
}
