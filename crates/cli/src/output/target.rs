//! One output on its way to all its destinations.

use std::sync::OnceLock;

use arrow::array::RecordBatch;
use parking_lot::Mutex;

use super::cell::OutputRelation;
use super::destination::Destination;
use super::sink::Sink;
use super::sorter::Sorter;
use super::text::Printout;
use crate::failure::{Context, Result};
use crate::tuning::SORTED_ROWS;

pub struct Target {
    pub relation: OutputRelation,
    pub destinations: Vec<Destination>,
    /// The bytes of rows that it may hold back.
    budget: usize,
    state: Mutex<State>,
    /// Opened when a result streams or is whole, so that a program can have more outputs than a
    /// process can have open files.
    sinks: OnceLock<Vec<Sink>>,
}

#[derive(Default)]
struct State {
    rows: usize,
    /// The rows so far, while there are few enough to sort.
    held: Option<Sorter>,
}

impl Target {
    pub fn new(relation: OutputRelation, destinations: Vec<Destination>, budget: usize) -> Target {
        Target { relation, destinations, budget, state: Mutex::default(), sinks: OnceLock::new() }
    }

    pub fn is_size_only(&self) -> bool {
        self.destinations.iter().all(|destination| matches!(destination, Destination::Size(_)))
    }

    pub fn has_table(&self) -> bool {
        self.destinations.iter().any(|destination| matches!(destination, Destination::Table { .. }))
    }

    /// The caller holds `state`, or is the only thread.
    pub fn open(&self) -> Result<()> {
        if self.sinks.get().is_none() {
            let open = |to| Sink::open(to, &self.relation, self.budget).at(self.unwritable(to));
            let sinks = self.destinations.iter().map(open).collect::<Result<_>>()?;
            self.sinks.get_or_init(|| sinks);
        }
        Ok(())
    }

    pub fn take(&self, batch: RecordBatch) -> Result<()> {
        let mut state = self.state.lock();
        state.rows += batch.num_rows();
        if self.is_size_only() || batch.num_rows() == 0 {
            return Ok(());
        }
        if state.rows <= SORTED_ROWS && batch.num_columns() > 0 {
            let sorter = match &mut state.held {
                Some(sorter) => sorter,
                none => none.insert(Sorter::new(batch.schema(), self.budget)?),
            };
            return sorter.add(&batch).at(format_args!("cannot sort {} in a temporary file", self.relation.name));
        }
        self.open()?;
        let held = state.held.take();
        drop(state);
        self.write_held(held)?;
        self.write(&batch)
    }

    fn write_held(&self, held: Option<Sorter>) -> Result<()> {
        held.map_or(Ok(()), |sorter| sorter.drain(|batch| self.write(batch)))
    }

    fn write(&self, batch: &RecordBatch) -> Result<()> {
        let mut sinks = self.sinks.get().into_iter().flatten().zip(&self.destinations);
        sinks.try_for_each(|(sink, to)| sink.write(batch, &self.relation).at(self.unwritable(to)))
    }

    pub fn finish(mut self) -> Result<Vec<Printout>> {
        self.open()?;
        let State { rows, held } = std::mem::take(self.state.get_mut());
        self.write_held(held)?;
        let sinks = self.sinks.take().into_iter().flatten().zip(&self.destinations);
        let finish = |(sink, to): (Sink, _)| sink.finish(&self.relation, rows).at(self.unwritable(to)).transpose();
        sinks.filter_map(finish).collect()
    }

    /// The start of a failure's message, put into words only if there is one.
    fn unwritable(&self, to: &Destination) -> impl std::fmt::Display {
        std::fmt::from_fn(move |f| write!(f, "cannot write {} to {to}", self.relation.name))
    }
}
