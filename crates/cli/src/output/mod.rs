//! Takes a run's rows to their destinations.

mod cell;
mod destination;
mod sink;
mod sqlite;
mod text;

use std::path::PathBuf;
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::compute::{SortColumn, concat_batches, lexsort_to_indices, take_record_batch};
use loadshare::{Next, Output, OutputDirective, Run};
use parking_lot::Mutex;

use crate::arguments::Arguments;
use crate::failure::{Context, Failure, Result, fail};
use crate::staging::resolved;
use destination::{Destination, destinations};
pub use sink::Printout;
use sink::Sink;

const BATCH_ROWS: usize = 8192;

/// A result of up to this many rows is sorted, for people to read and compare. A larger one streams.
const SORTED_ROWS: usize = 1 << 16;

/// The results of a run, in the order of its outputs.
pub struct Results {
    targets: Vec<Target>,
    replace: bool,
}

struct Target {
    output: Output,
    destinations: Vec<Destination>,
    state: Mutex<State>,
    /// Opened when a result streams or is whole, so that a program can have more outputs than a
    /// process can have open files.
    sinks: std::sync::OnceLock<Vec<Sink>>,
}

#[derive(Default)]
struct State {
    rows: usize,
    held: Vec<RecordBatch>,
}

impl Results {
    /// `protected` are input files that no output may replace.
    pub fn plan(
        outputs: &[Output],
        directives: &[OutputDirective],
        protected: &[PathBuf],
        arguments: &Arguments,
    ) -> Result<Results> {
        let protected: Vec<_> =
            protected.iter().chain(&arguments.db).chain([&arguments.program]).map(|p| resolved(p)).collect();
        let mut targets: Vec<Target> = Vec::new();
        for output in outputs {
            let name = &output.name;
            let destinations = destinations(name, directives, outputs.len() == 1, arguments)
                .at(format_args!("cannot write {name}"))?;
            for destination in &destinations {
                if let Some(path) = destination.file().filter(|path| protected.iter().any(|input| input == path)) {
                    return fail(format!(
                        "{name} would replace the input {}; name another directory with -D",
                        path.display()
                    ));
                }
                if let Some(other) =
                    targets.iter().find(|other| other.destinations.iter().any(|d| d.collides(destination)))
                {
                    return fail(format!(
                        "{} and {name} would both be written to {}",
                        other.output.name,
                        place(destination)
                    ));
                }
            }
            targets.push(Target {
                output: output.clone(),
                destinations,
                state: Mutex::default(),
                sinks: Default::default(),
            });
        }
        // A table that may not be replaced should stop the run before its work, not after.
        for target in &targets {
            if target.destinations.iter().any(|destination| matches!(destination, Destination::Table { .. })) {
                target.open(arguments.replace)?;
            }
        }
        Ok(Results { targets, replace: arguments.replace })
    }

    /// Reads all of a run's rows on `threads` threads, and returns what is to be printed.
    pub fn receive(self, run: &Run, threads: usize) -> Result<Vec<Printout>> {
        let only_sizes = self.targets.iter().all(Target::is_size_only);
        let first_failure: Mutex<Option<Failure>> = Mutex::new(None);
        std::thread::scope(|scope| {
            for _ in 0..threads {
                let mut reader = run.reader(BATCH_ROWS, only_sizes.then(Vec::new));
                let mut drain = move |results: &Results| loop {
                    match reader.next(Duration::from_secs(1))? {
                        Next::Rows(output, batch) => results.targets[output].take(batch, results.replace)?,
                        Next::Pending => {}
                        Next::Done => return Ok(()),
                    }
                };
                let (results, first_failure) = (&self, &first_failure);
                scope.spawn(move || {
                    if let Err(failure) = drain(results) {
                        first_failure.lock().get_or_insert(failure);
                        run.cancel();
                    }
                });
            }
        });
        if let Some(failure) = first_failure.into_inner() {
            return Err(failure);
        }
        let mut printouts = Vec::new();
        for target in self.targets {
            printouts.extend(target.finish(self.replace)?);
        }
        Ok(printouts)
    }
}

impl Target {
    fn is_size_only(&self) -> bool {
        self.destinations == [Destination::Size]
    }

    /// The caller holds `state`, or is the only thread.
    fn open(&self, replace: bool) -> Result<()> {
        if self.sinks.get().is_none() {
            let open = |to| Sink::open(to, &self.output, replace).at(Unwritable(&self.output, to));
            let sinks = self.destinations.iter().map(open).collect::<Result<_>>()?;
            self.sinks.get_or_init(|| sinks);
        }
        Ok(())
    }

    fn take(&self, batch: RecordBatch, replace: bool) -> Result<()> {
        let mut state = self.state.lock();
        state.rows += batch.num_rows();
        if self.is_size_only() || batch.num_rows() == 0 {
            return Ok(());
        }
        state.held.push(batch);
        if state.rows <= SORTED_ROWS {
            return Ok(());
        }
        self.open(replace)?;
        let batches = std::mem::take(&mut state.held);
        drop(state);
        batches.iter().try_for_each(|batch| self.write(batch))
    }

    fn write(&self, batch: &RecordBatch) -> Result<()> {
        let mut sinks = self.sinks.get().into_iter().flatten().zip(&self.destinations);
        sinks.try_for_each(|(sink, to)| sink.write(batch, &self.output).at(Unwritable(&self.output, to)))
    }

    fn finish(mut self, replace: bool) -> Result<Vec<Printout>> {
        self.open(replace)?;
        let State { rows, held } = std::mem::take(self.state.get_mut());
        if let Some(first) = held.first() {
            self.write(&sorted(concat_batches(&first.schema(), &held)?)?)?;
        }
        let sinks = self.sinks.take().into_iter().flatten().zip(&self.destinations);
        let finish =
            |(sink, to): (Sink, _)| sink.finish(&self.output, rows).at(Unwritable(&self.output, to)).transpose();
        sinks.filter_map(finish).collect()
    }
}

fn sorted(batch: RecordBatch) -> Result<RecordBatch> {
    if batch.num_columns() == 0 {
        return Ok(batch);
    }
    let keys: Vec<_> =
        batch.columns().iter().map(|values| SortColumn { values: values.clone(), options: None }).collect();
    Ok(take_record_batch(&batch, &lexsort_to_indices(&keys, None)?)?)
}

fn place(destination: &Destination) -> String {
    match destination {
        Destination::Size | Destination::Screen { .. } => "standard output".into(),
        Destination::File { path, .. } | Destination::Parquet(path) | Destination::Table { database: path, .. } => {
            path.display().to_string()
        }
    }
}

/// The start of a failure's message, put into words only if there is one.
struct Unwritable<'a>(&'a Output, &'a Destination);

impl std::fmt::Display for Unwritable<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "cannot write {} to {}", self.0.name, place(self.1))
    }
}
