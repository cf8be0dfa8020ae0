//! The rows of `datalog_profile`.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::Schema;
use parking_lot::Mutex;

use crate::exec::interpret::Counters;
use crate::{Column, Result, Type, arrow_field};

/// What one worker did in one stratum.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Entry {
    pub stratum: usize,
    pub worker: usize,
    pub versions: u64,
    pub counters: Counters,
    /// The barriers that it waited at, and the facts that it sent to others.
    pub rounds: u64,
    pub sent: u64,
    pub time: Duration,
}

impl Entry {
    pub fn new(stratum: usize, worker: usize) -> Self {
        Entry { stratum, worker, ..Entry::default() }
    }

    pub fn add_version(&mut self, counters: Counters, time: Duration) {
        self.versions += 1;
        self.counters.iterations += counters.iterations;
        self.counters.produced += counters.produced;
        self.counters.derived += counters.derived;
        self.time += time;
    }
}

/// The entries so far, each with the run's peak memory during its stage.
#[derive(Default)]
pub(super) struct Profile(Mutex<Vec<(Entry, usize)>>);

/// The columns of `datalog_profile`.
pub fn profile_columns() -> Vec<Column> {
    let names =
        ["stratum", "worker", "versions", "iterations", "rounds", "derived", "duplicates", "sent", "ms", "peak_bytes"];
    names.map(|name| Column { name: name.into(), ty: if name == "ms" { Type::Float64 } else { Type::Int64 } }).into()
}

impl Profile {
    pub fn add(&self, mut entries: Vec<Entry>, peak_bytes: usize) {
        entries.sort_by_key(|entry| (entry.stratum, entry.worker));
        self.0.lock().extend(entries.into_iter().map(|entry| (entry, peak_bytes)));
    }

    pub fn to_batch(&self) -> Result<RecordBatch> {
        let rows = self.0.lock();
        let count = |of: fn(&Entry) -> u64| {
            Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| of(&row.0) as i64))) as ArrayRef
        };
        let arrays = vec![
            count(|entry| entry.stratum as u64),
            count(|entry| entry.worker as u64),
            count(|entry| entry.versions),
            count(|entry| entry.counters.iterations),
            count(|entry| entry.rounds),
            count(|entry| entry.counters.derived),
            count(|entry| entry.counters.produced.saturating_sub(entry.counters.derived)),
            count(|entry| entry.sent),
            Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.0.time.as_secs_f64() * 1e3))),
            Arc::new(Int64Array::from_iter_values(rows.iter().map(|row| row.1 as i64))),
        ];
        let schema = Schema::new(profile_columns().iter().map(arrow_field).collect::<Vec<_>>());
        Ok(RecordBatch::try_new(Arc::new(schema), arrays)?)
    }
}
