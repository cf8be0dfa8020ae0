//! What a run's threads share with its readers.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, OnceLock};

use loadshare_kernels::Word;
use loadshare_language::ir::Column;
use parking_lot::Mutex;

use super::profile::Profile;
use super::queue::Queue;
use crate::plan::Plan;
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
    pub zeros: ZeroRows,
    pub profile: Profile,
    pub stages_done: AtomicUsize,
}

/// The rows with a float zero that have been delivered, by output and with the zero's sign dropped.
/// Where no rule compares a float, -0.0 keeps its own word, so two rows can differ only in that.
pub(super) type ZeroRows = Mutex<HashSet<(usize, Vec<Word>)>>;
