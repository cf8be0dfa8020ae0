//! Starts a run on its own thread, and lets the caller follow it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

use arrow::array::RecordBatch;

use super::load::load;
use super::profile::Profile;
use super::queue::Queue;
use super::reader::{Next, Reader};
use super::shared::{Gauge, Output, Shared};
use super::stages;
use crate::exec::Control;
use crate::exec::storage::Database;
use crate::plan::Plan;
use crate::stack::STACK_BYTES;
use crate::{Diagnostic, Error, Result, catch_panic};

/// A run in progress. Dropping it cancels the run and waits for its threads.
pub struct Run {
    shared: Arc<Shared>,
    control: Arc<Control>,
    thread: Option<JoinHandle<()>>,
}

/// How far a run has come.
#[derive(Debug, Clone, Default)]
pub struct Progress {
    /// The strata that are complete.
    pub strata_done: usize,
    /// The strata in all.
    pub strata: usize,
    /// The relations being computed.
    pub relations: String,
    /// About how many facts have been derived.
    pub facts: u64,
}

impl Run {
    pub(crate) fn start(
        plan: Arc<Plan>,
        outputs: Arc<[Output]>,
        control: Control,
        inputs: Vec<Vec<RecordBatch>>,
    ) -> Result<Run> {
        let control = Arc::new(control);
        Run::start_with(plan.clone(), outputs, control.clone(), move || load(&plan, control, inputs))
    }

    /// `encode_inputs` is called on the run's thread.
    pub(crate) fn start_with(
        plan: Arc<Plan>,
        outputs: Arc<[Output]>,
        control: Arc<Control>,
        encode_inputs: impl FnOnce() -> Result<Database> + Send + 'static,
    ) -> Result<Run> {
        let shared = Arc::new(Shared {
            dictionaries: plan.domains.domains.iter().map(|_| Default::default()).collect(),
            memory: control.memory.clone(),
            plan,
            outputs,
            values: OnceLock::new(),
            queue: Queue::new(control.pool.limit),
            memory_limit: control.pool.limit,
            zeros: Default::default(),
            profile: Profile::default(),
            gauge: Gauge::default(),
        });
        let work = {
            let shared = shared.clone();
            move || {
                let outcome = catch_panic(|| {
                    let database = encode_inputs()?;
                    shared.values.get_or_init(|| database.context.values.clone());
                    stages::run(&database, &shared)
                });
                shared.queue.close(outcome);
            }
        };
        let thread = std::thread::Builder::new().name("loadshare".into()).stack_size(STACK_BYTES).spawn(work);
        let thread = thread.map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        Ok(Run { shared, control, thread: Some(thread) })
    }

    /// Several readers, one a thread, share the rows between them. Batches have at most
    /// `batch_rows` rows and, with a `projection`, only those columns of each output.
    pub fn reader(&self, batch_rows: usize, projection: Option<Vec<usize>>) -> Reader {
        Reader::new(self.shared.clone(), batch_rows.max(1), projection)
    }

    /// Makes the run, and so its readers, fail with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.shared.queue.close(Err(Error::Cancelled));
        self.control.stop();
    }

    /// An error of this run with its code and, if a rule failed, that rule's place.
    pub fn diagnose(&self, error: Error) -> Diagnostic {
        let place = self.control.place_of(&error);
        let mut diagnostic = Diagnostic::from(error);
        diagnostic.place = place;
        diagnostic
    }

    /// The bytes of its memory limit that are in use now.
    pub fn memory_used(&self) -> usize {
        self.control.pool.used()
    }

    /// How far it has come.
    pub fn progress(&self) -> Progress {
        let plan = &self.shared.plan;
        let done = self.shared.gauge.stages_done();
        let running = plan.stages.get(done).into_iter().flat_map(|stage| &stage.relations);
        let mut names: Vec<_> = running.map(|&relation| plan.program.written_name(relation)).collect();
        names.sort_unstable();
        names.dedup();
        Progress {
            strata_done: plan.stages[..done].iter().map(|stage| stage.strata.len()).sum(),
            strata: plan.stages.iter().map(|stage| stage.strata.len()).sum(),
            relations: names.join(", "),
            facts: self.control.facts.load(Relaxed),
        }
    }

    /// An estimate of the share of its work that is done, from 0 to 1. It can fall back a little.
    pub fn fraction_done(&self) -> f64 {
        self.shared.gauge.fraction(&self.shared.plan.stages, self.control.facts.load(Relaxed))
    }

    /// The rows of `datalog_profile`, with [`profile_columns`](crate::profile_columns). It is whole after [`Next::Done`].
    pub fn profile(&self) -> Result<RecordBatch> {
        self.shared.profile.to_batch()
    }

    /// Waits for the end, and drops the rows.
    pub fn drain(&self) -> Result<()> {
        let mut reader = self.reader(8192, Some(Vec::new()));
        while !matches!(reader.next(Duration::from_secs(1))?, Next::Done) {}
        Ok(())
    }

    /// Waits for the end, and returns the batches of each output.
    pub fn collect(&self) -> Result<Vec<Vec<RecordBatch>>> {
        let mut reader = self.reader(8192, None);
        let mut outputs = vec![Vec::new(); self.shared.outputs.len()];
        loop {
            match reader.next(Duration::from_secs(1))? {
                Next::Rows(output, batch) => outputs[output].push(batch),
                Next::Pending => {}
                Next::Done => return Ok(outputs),
            }
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cancel();
        self.thread.take().map(JoinHandle::join);
    }
}
