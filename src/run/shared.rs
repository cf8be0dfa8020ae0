//! What a run's threads share with its readers.

use std::collections::HashSet;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use loadshare_kernels::{Memory, Word};
use loadshare_language::ir::Column;
use parking_lot::Mutex;

use super::dictionaries::SharedDictionary;
use super::profile::Profile;
use super::queue::Queue;
use crate::exec::tuning::{HALFWAY_FACTS, RECURSIVE_STAGE_WEIGHT};
use crate::plan::{Plan, Stage};
use crate::values::Values;

/// A relation that a query returns.
#[derive(Debug, Clone)]
pub struct Output {
    /// Its name in the program, or `query` for a `?-`.
    pub name: String,
    /// Records and ADTs have the type `Text` here.
    pub columns: Vec<Column>,
}

pub(super) struct Shared {
    pub plan: Arc<Plan>,
    pub outputs: Arc<[Output]>,
    /// Set before the first rows are queued.
    pub values: OnceLock<Arc<Values>>,
    pub queue: Queue,
    pub memory_limit: usize,
    pub memory: Memory,
    pub zeros: ZeroRows,
    /// By domain.
    pub dictionaries: Vec<SharedDictionary>,
    pub profile: Profile,
    pub gauge: Gauge,
}

/// The rows with a float zero that have been delivered, by output and with the zero's sign dropped.
/// Where no rule compares a float, -0.0 keeps its own word, so two rows can differ only in that.
pub(super) type ZeroRows = Mutex<HashSet<(usize, Vec<Word>)>>;

/// How much of a run is done. All counts but the first are of the stage that is running.
#[derive(Default)]
pub(super) struct Gauge {
    stages_done: AtomicUsize,
    /// The run's facts at the stage's start.
    facts_before: AtomicU64,
    /// Both are 0 until a version is done.
    versions: AtomicUsize,
    versions_done: AtomicUsize,
}

impl Gauge {
    /// Counts one of a stage's `versions` as done.
    pub fn end_version(&self, versions: usize) {
        self.versions.store(versions, Relaxed);
        self.versions_done.fetch_add(1, Relaxed);
    }

    /// Goes on to the next stage, when the run has derived so many `facts`.
    pub fn end_stage(&self, facts: u64) {
        self.versions_done.store(0, Relaxed);
        self.versions.store(0, Relaxed);
        self.facts_before.store(facts, Relaxed);
        self.stages_done.fetch_add(1, Relaxed);
    }

    pub fn stages_done(&self) -> usize {
        self.stages_done.load(Relaxed)
    }

    /// From 0 to 1. A stage without versions has no known end, so its share nears 1 as its `facts` grow.
    pub fn fraction(&self, stages: &[Stage], facts: u64) -> f64 {
        let weight = |stage: &Stage| if stage.is_recursive() { RECURSIVE_STAGE_WEIGHT } else { 1.0 };
        let (done, left) = stages.split_at(self.stages_done());
        let Some(running) = left.first() else { return 1.0 };
        let share = match self.versions.load(Relaxed) {
            0 => {
                let facts = facts.saturating_sub(self.facts_before.load(Relaxed)) as f64;
                facts / (facts + HALFWAY_FACTS)
            }
            versions => (self.versions_done.load(Relaxed) as f64 / versions as f64).min(1.0),
        };
        (done.iter().map(weight).sum::<f64>() + share * weight(running)) / stages.iter().map(weight).sum::<f64>()
    }
}
