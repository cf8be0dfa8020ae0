//! What the outer query's comparisons let through of one column's possible values, in DuckDB 1.4 and 1.5.
//!
//! [`offers`](super::offers) fills a sieve, and the scan takes a key from it. SQL cannot promise that order. So the
//! scan takes a key only once all values have been offered, and a value that passes later fails the query.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use loadshare::host::demand::Key;
use loadshare::host::origins::Origins;
use loadshare::{Column, Error, Query, Result, Type, Value};

use crate::api::types::returned_as;

/// Each column with a sieve adds a join and an aggregate to every call's plan, and questions are mostly asked of the
/// first few.
const MOST_SIEVES: usize = 6;

/// An equality passes one value. A range that passes more than this is no narrow question, and finding all its values
/// would cost a search of this list for each row of the inputs.
const MOST_VALUES: usize = 64;

pub struct Sieve {
    /// The column's position in the output.
    pub column: usize,
    /// Its name in SQL.
    pub name: String,
    pub ty: Type,
    pub origins: Origins,
    /// The bound tables that offer its values. DuckDB copies one with a CTE that it inlines.
    pub copies: AtomicUsize,
    stage: Mutex<Stage>,
}

/// How far an execution has come, with the distinct values that have passed.
#[derive(Default)]
enum Stage {
    /// It gives no key.
    #[default]
    Open,
    Offering(Vec<Value>),
    Offered(Vec<Value>),
    Taken,
}

impl Sieve {
    /// One for each of the first columns that can have one, in a query with one output. Its `names` are those in SQL.
    pub fn all_of(query: &Query, names: Vec<String>) -> Vec<Sieve> {
        let columns = query.outputs()[0].columns.iter().zip(names).enumerate();
        let sieves = columns.filter_map(|(column, (Column { ty, .. }, name))| {
            let origins = Origins::of(query, column).filter(|_| returned_as(ty) == *ty)?;
            Some(Sieve { column, name, ty: ty.clone(), origins, copies: 0.into(), stage: Mutex::default() })
        });
        sieves.take(MOST_SIEVES).collect()
    }

    fn with_stage<T>(&self, work: impl FnOnce(&mut Stage) -> T) -> T {
        work(&mut self.stage.lock().unwrap_or_else(std::sync::PoisonError::into_inner))
    }

    /// Forgets what has passed.
    pub fn reset(&self) {
        self.with_stage(|stage| *stage = Stage::Open);
    }

    /// Starts the offers, unless copies with different conditions would mix theirs.
    pub fn begin(&self) {
        let is_alone = self.copies.load(Ordering::Relaxed) == 1;
        self.with_stage(|stage| *stage = if is_alone { Stage::Offering(Vec::new()) } else { Stage::Open });
    }

    /// Whether more offers can still lead to a key.
    pub fn is_offering(&self) -> bool {
        self.with_stage(|stage| matches!(stage, Stage::Offering(_)))
    }

    /// Notes values that have passed. No comparison passes a NULL, so one shows that the column has no condition.
    pub fn pass(&self, values: Vec<Value>) -> Result<()> {
        self.with_stage(|stage| {
            let passed = match stage {
                Stage::Open => return Ok(()),
                Stage::Offering(passed) | Stage::Offered(passed) => passed,
                Stage::Taken => return Err(Error::Internal("DuckDB started a scan before its conditions".into())),
            };
            for value in values {
                if value == Value::Null || passed.len() > MOST_VALUES {
                    *stage = Stage::Open;
                    break;
                }
                if !passed.contains(&value) {
                    passed.push(value);
                }
            }
            Ok(())
        })
    }

    /// Notes that every value has been offered.
    pub fn end(&self) {
        self.with_stage(|stage| {
            if let Stage::Offering(passed) = stage {
                *stage = Stage::Offered(std::mem::take(passed));
            }
        });
    }

    /// The key of this execution, if it has one.
    pub fn take(&self) -> Option<Key> {
        self.with_stage(|stage| {
            let Stage::Offered(values) = std::mem::take(stage) else { return None };
            *stage = Stage::Taken;
            Some(Key { column: self.column, values })
        })
    }
}
