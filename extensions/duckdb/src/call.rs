//! The state of one call, from its binding to its last execution.
//!
//! Generated SQL names a call by a random number. The bind data of its table functions own it, so it
//! goes when its plan does, or when binding fails.

use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak};

use arrow::array::RecordBatch;
use loadshare::{Column, Error, Parsed, Query, Result};

use crate::arguments::Arguments;
use crate::macros::Mode;

static CALLS: Mutex<BTreeMap<i64, Weak<Call>>> = Mutex::new(BTreeMap::new());

/// Locks what a panic cannot leave half changed.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn misused() -> Error {
    Error::Invalid("the __datalog functions are internal: call datalog_eval".into())
}

pub fn out_of_order() -> Error {
    Error::Invalid(
        "this query's plan does not read the inputs before each run of the program: put the call in a MATERIALIZED CTE"
            .into(),
    )
}

pub struct Call {
    pub id: i64,
    pub program: Parsed,
    pub temp_directory: Option<PathBuf>,
    pub request: OnceLock<Request>,
    pub plan: OnceLock<Plan>,
}

/// What is known once the arguments are read.
pub struct Request {
    pub mode: Mode,
    pub arguments: Arguments,
    pub sources: Vec<Source>,
}

/// Where an input's rows come from.
pub struct Source {
    pub relation: String,
    /// A FROM item.
    pub sql: String,
    /// The table's name, if the input is empty without it.
    pub optional: Option<String>,
    /// Set while the probe is bound: `None` for an optional table that is absent.
    pub columns: OnceLock<Option<Vec<Column>>>,
}

/// What is known once the inputs' columns are.
pub struct Plan {
    pub query: Query,
    pub tables: HashMap<String, Vec<Column>>,
    /// One for each of the query's scans.
    deliveries: Mutex<Vec<Delivery>>,
    /// The bound scans. DuckDB copies the plan of a CTE that it inlines, and the copies can share collectors.
    pub copies: AtomicUsize,
    /// The bytes that collectors hold now.
    pub collected_bytes: AtomicUsize,
}

/// The latest rows of an input.
#[derive(Clone, Default)]
struct Delivery {
    batches: Vec<RecordBatch>,
    /// How many more runs they may serve.
    unclaimed: usize,
}

/// One scan of one call, as the generated SQL names it.
#[derive(Clone, Copy)]
pub struct Address {
    pub call: i64,
    pub scan: usize,
}

impl Address {
    pub fn parse(text: &str) -> Result<Address> {
        let parse = |(call, scan): (&str, &str)| Some(Address { call: call.parse().ok()?, scan: scan.parse().ok()? });
        text.split_once('/').and_then(parse).ok_or_else(misused)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.call, self.scan)
    }
}

impl Call {
    pub fn open(program: Parsed, temp_directory: Option<PathBuf>) -> Arc<Call> {
        let mut calls = lock(&CALLS);
        let mut ids = std::iter::repeat_with(|| (RandomState::new().hash_one(()) >> 1) as i64);
        let id = ids.find(|id| !calls.contains_key(id)).expect("the ids never end");
        let call = Arc::new(Call { id, program, temp_directory, request: OnceLock::new(), plan: OnceLock::new() });
        calls.insert(id, Arc::downgrade(&call));
        call
    }

    pub fn find(id: i64) -> Result<Arc<Call>> {
        lock(&CALLS).get(&id).and_then(Weak::upgrade).ok_or_else(misused)
    }

    pub fn request(&self) -> Result<&Request> {
        self.request.get().ok_or_else(misused)
    }

    pub fn plan(&self) -> Result<&Plan> {
        self.plan.get().ok_or_else(misused)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        lock(&CALLS).remove(&self.id);
    }
}

impl Plan {
    pub fn new(query: Query, tables: HashMap<String, Vec<Column>>) -> Self {
        let deliveries = Mutex::new(vec![Delivery::default(); query.scans().len()]);
        Plan { query, tables, deliveries, copies: AtomicUsize::new(0), collected_bytes: AtomicUsize::new(0) }
    }

    pub fn deliver(&self, scan: usize, batches: Vec<RecordBatch>) -> Result<()> {
        let delivery = Delivery { batches, unclaimed: self.copies.load(Ordering::Relaxed) };
        *lock(&self.deliveries).get_mut(scan).ok_or_else(misused)? = delivery;
        Ok(())
    }

    /// The inputs for one run. A delivery serves each copy of the scan once, so that no run gets the
    /// rows of an earlier execution, and the last run is free to drop them.
    pub fn claim(&self) -> Result<Vec<Vec<RecordBatch>>> {
        let claim = |delivery: &mut Delivery| {
            delivery.unclaimed = delivery.unclaimed.checked_sub(1).ok_or_else(out_of_order)?;
            Ok(if delivery.unclaimed == 0 { std::mem::take(&mut delivery.batches) } else { delivery.batches.clone() })
        };
        lock(&self.deliveries).iter_mut().map(claim).collect()
    }

    /// Counts `bytes` more, and returns the total.
    pub fn count_collected(&self, bytes: usize) -> usize {
        self.collected_bytes.fetch_add(bytes, Ordering::Relaxed) + bytes
    }
}
