//! A run: reads the inputs, computes the stages in order, and hands the goals' rows to readers.

mod explain;
mod load;
mod network;
mod part_words;
mod profile;
mod queue;
mod reader;
mod results;
mod stages;
mod union;
mod versions;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

use arrow::array::RecordBatch;
pub(crate) use explain::explain;
pub use explain::explain_columns;
pub(crate) use load::load;
pub(crate) use network::Counted;
use profile::Profile;
pub use profile::profile_columns;
use queue::Queue;
pub use reader::{Next, Reader};

use crate::exec::Control;
use crate::plan::Plan;
use crate::values::Values;
use crate::{Error, Options, Output, Result, STACK_BYTES, catch_panic};

/// What a run's threads share with its readers.
struct Shared {
    plan: Arc<Plan>,
    outputs: Arc<[Output]>,
    /// Set before the first rows are queued.
    values: OnceLock<Arc<Values>>,
    queue: Queue,
    zeros: reader::ZeroRows,
    profile: Profile,
    stages_done: AtomicUsize,
}

/// A run in progress. Dropping it cancels the run and waits for its threads.
pub struct Run {
    shared: Arc<Shared>,
    control: Arc<Control>,
    thread: Option<JoinHandle<()>>,
}

/// How far a run has come.
#[derive(Debug, Clone, Default)]
pub struct Progress {
    pub strata_done: usize,
    pub strata: usize,
    /// The relations being computed.
    pub relations: String,
    pub facts: u64,
}

impl Run {
    pub(crate) fn start(
        plan: Arc<Plan>,
        outputs: Arc<[Output]>,
        options: &Options,
        inputs: Vec<Vec<RecordBatch>>,
    ) -> Result<Run> {
        let control = Arc::new(Control::new(options));
        let shared = Arc::new(Shared {
            plan,
            outputs,
            values: OnceLock::new(),
            queue: Queue::new(control.pool.limit),
            zeros: Default::default(),
            profile: Profile::default(),
            stages_done: AtomicUsize::new(0),
        });
        let work = {
            let (shared, control) = (shared.clone(), control.clone());
            move || {
                let outcome = catch_panic(|| {
                    let context = load(&shared.plan, control, inputs)?;
                    shared.values.get_or_init(|| context.values.clone());
                    stages::run(&context, &shared)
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

    pub fn progress(&self) -> Progress {
        let (plan, done) = (&self.shared.plan, self.shared.stages_done.load(Relaxed));
        Progress {
            strata_done: plan.stages[..done].iter().map(|stage| stage.strata.len()).sum(),
            strata: plan.stages.iter().map(|stage| stage.strata.len()).sum(),
            relations: plan
                .stages
                .get(done)
                .map(|stage| {
                    plan.names(
                        &stage.strata.iter().flat_map(|stratum| stage.results(stratum)).copied().collect::<Vec<_>>(),
                    )
                })
                .unwrap_or_default(),
            facts: self.control.facts.load(Relaxed),
        }
    }

    /// The rows of `datalog_profile`, with [`profile_columns`]. It is whole after [`Next::Done`].
    pub fn profile(&self) -> Result<RecordBatch> {
        self.shared.profile.to_batch()
    }

    /// Waits for the end, and returns the batches of each output.
    pub fn collect(&self) -> Result<Vec<Vec<RecordBatch>>> {
        let (mut reader, mut outputs) = (self.reader(8192, None), vec![Vec::new(); self.shared.outputs.len()]);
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
