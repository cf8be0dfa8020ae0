//! The state of one call, from its binding to its last execution.
//!
//! Generated SQL names a call by a random number. The bind data of its table functions own it, so it
//! goes when its plan does, or when binding fails.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use arrow::array::{ArrayRef, RecordBatch};
use loadshare::host::demand::Key;
use loadshare::{Column, Parsed, Query, Result, StoredTable};

use super::arguments::CallArguments;
use super::collect::Collector;
use super::errors::{depends_on_outer_row, misused};
use super::mode::Mode;
use super::sieve::Sieve;

static CALLS: Mutex<BTreeMap<i64, Weak<Call>>> = Mutex::new(BTreeMap::new());

/// Locks what a panic cannot leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A program, and what each step of binding adds to it.
pub struct Call {
    pub id: i64,
    pub program: Parsed,
    pub temp_directory: Option<PathBuf>,
    pub request: OnceLock<Request>,
    pub prepared: OnceLock<PreparedCall>,
    pub dropped_scans: Mutex<DroppedScans>,
    /// Those whose state DuckDB has not destroyed.
    pub collectors: Mutex<Vec<Arc<Mutex<Collector>>>>,
}

/// The copies of a call's scan that DuckDB has dropped, whose rows another may have to return.
#[derive(Default)]
pub enum DroppedScans {
    /// No copy has had filters yet, so one that is dropped is only the original of the others.
    #[default]
    Originals,
    None,
    /// The keys that all their rows match.
    Asked(Vec<Key>),
}

/// What is known once the arguments are read.
pub struct Request {
    /// The call's program, with the functions that Python lends it.
    pub program: Parsed,
    pub mode: Mode,
    pub arguments: CallArguments,
    pub inputs: Vec<ProbedInput>,
    /// Set after the first probe, if the program calls functions of DuckDB's.
    pub delegation: OnceLock<Delegation>,
}

/// The program that reads the results of DuckDB's functions, and the inputs that have them.
pub struct Delegation {
    pub program: Parsed,
    pub inputs: Vec<ProbedInput>,
}

impl Request {
    pub fn all_inputs(&self) -> impl Iterator<Item = &ProbedInput> {
        self.inputs.iter().chain(self.delegation.get().into_iter().flat_map(|delegation| &delegation.inputs))
    }

    /// Those of the latest probe.
    pub fn latest_inputs(&self) -> &[ProbedInput] {
        self.delegation.get().map_or(&self.inputs, |delegation| &delegation.inputs)
    }
}

/// An input whose table the call looks for in the caller's query.
pub struct ProbedInput {
    pub relation: String,
    /// The FROM item that reads it.
    pub from: String,
    /// The last part of its table's name, unless `inputs` gives its rows.
    pub own_table: Option<String>,
    /// Whether it is empty if its own table does not exist.
    pub is_optional: bool,
    /// Set while the probe is bound: `None` for an optional table that is missing.
    pub columns: OnceLock<Option<Vec<Column>>>,
}

impl ProbedInput {
    /// One that must be there, in this FROM item.
    pub fn of(relation: String, from: String) -> Self {
        ProbedInput { relation, from, own_table: None, is_optional: false, columns: OnceLock::new() }
    }
}

/// What is known once the inputs' columns are, and the rows on their way from the collectors to the scan.
pub struct PreparedCall {
    pub query: Query,
    pub tables: HashMap<String, Vec<Column>>,
    /// Empty in a DuckDB that shows the scan its conditions.
    pub sieves: Vec<Sieve>,
    /// The tables that rules may hide, as the latest execution has found them.
    pub stored_tables: Mutex<Vec<StoredTable>>,
    /// One for each of the query's scans.
    deliveries: Mutex<Vec<Delivery>>,
    /// The bound scans. DuckDB copies the plan of a CTE that it inlines, and the copies can share collectors.
    pub copies: AtomicUsize,
    /// The bytes that collectors hold now.
    collecting_bytes: AtomicUsize,
}

/// The latest rows of an input.
#[derive(Clone, Default)]
struct Delivery {
    batches: Vec<RecordBatch>,
    bytes: usize,
    /// How many more runs they may serve.
    unclaimed: usize,
}

impl Call {
    /// Registers a call under a new id.
    pub fn open(program: Parsed, temp_directory: Option<PathBuf>) -> Arc<Call> {
        let mut calls = lock(&CALLS);
        let mut ids = std::iter::repeat_with(|| (RandomState::new().hash_one(()) >> 1) as i64);
        let id = ids.find(|id| !calls.contains_key(id)).expect("the ids never end");
        let call = Arc::new(Call {
            id,
            program,
            temp_directory,
            request: OnceLock::new(),
            prepared: OnceLock::new(),
            dropped_scans: Mutex::default(),
            collectors: Mutex::default(),
        });
        calls.insert(id, Arc::downgrade(&call));
        call
    }

    pub fn find(id: i64) -> Result<Arc<Call>> {
        lock(&CALLS).get(&id).and_then(Weak::upgrade).ok_or_else(misused)
    }

    pub fn request(&self) -> Result<&Request> {
        self.request.get().ok_or_else(misused)
    }

    pub fn prepared(&self) -> Result<&PreparedCall> {
        self.prepared.get().ok_or_else(misused)
    }

    /// The input that DuckDB is binding: it takes them in order.
    pub fn input_being_probed(&self) -> Option<&ProbedInput> {
        self.request.get()?.inputs.iter().find(|input| input.columns.get().is_none())
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        lock(&CALLS).remove(&self.id);
    }
}

impl PreparedCall {
    pub fn new(query: Query, tables: HashMap<String, Vec<Column>>, sieves: Vec<Sieve>) -> Self {
        let deliveries = Mutex::new(vec![Delivery::default(); query.scans().len()]);
        PreparedCall {
            query,
            tables,
            sieves,
            stored_tables: Mutex::default(),
            deliveries,
            copies: AtomicUsize::new(0),
            collecting_bytes: AtomicUsize::new(0),
        }
    }

    /// Leaves all the rows of a scan, which take `bytes`, for the runs of this execution.
    pub fn deliver(&self, scan: usize, batches: Vec<RecordBatch>, bytes: usize) -> Result<()> {
        let delivery = Delivery { batches, bytes, unclaimed: self.copies.load(Ordering::Relaxed) };
        *lock(&self.deliveries).get_mut(scan).ok_or_else(misused)? = delivery;
        self.sieves.iter().for_each(Sieve::reset);
        Ok(())
    }

    /// The arrays of some columns of the scans, if this execution's rows have arrived and one run will read them.
    pub fn delivered(&self, columns: &BTreeSet<(usize, usize)>) -> Option<Vec<ArrayRef>> {
        let deliveries = lock(&self.deliveries);
        if self.copies.load(Ordering::Relaxed) != 1 || deliveries.iter().any(|delivery| delivery.unclaimed != 1) {
            return None;
        }
        let arrays = columns.iter().flat_map(|&(scan, position)| {
            deliveries[scan].batches.iter().map(move |batch| batch.column(position).clone())
        });
        Some(arrays.collect())
    }

    /// The inputs for one run. A delivery serves each copy of the scan once, so that no run gets the
    /// rows of an earlier execution, and the last run is free to drop them.
    pub fn claim(&self) -> Result<Vec<Vec<RecordBatch>>> {
        let claim = |delivery: &mut Delivery| {
            delivery.unclaimed = delivery.unclaimed.checked_sub(1).ok_or_else(depends_on_outer_row)?;
            Ok(if delivery.unclaimed == 0 { std::mem::take(delivery).batches } else { delivery.batches.clone() })
        };
        lock(&self.deliveries).iter_mut().map(claim).collect()
    }

    /// Counts `bytes` more for a collector of `scan`, and returns what all the inputs take. An earlier
    /// delivery of that scan is left out, since these rows replace it.
    pub fn charge(&self, scan: usize, bytes: usize) -> usize {
        let deliveries = lock(&self.deliveries);
        let others = deliveries.iter().enumerate().filter(|(other, _)| *other != scan);
        let delivered: usize = others.map(|(_, delivery)| delivery.bytes).sum();
        delivered + self.collecting_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes
    }

    /// Takes back what [`Self::charge`] counted.
    pub fn release(&self, bytes: usize) {
        self.collecting_bytes.fetch_sub(bytes, Ordering::Relaxed);
    }
}
