//! Counts what the cross products of a run really do.
//!
//! Estimates would not do: a filter or a recursion can leave few rows of a large table, and an early match can end each
//! row's search.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use loadshare_language::{Place, Warning, WarningCode};
use parking_lot::Mutex;

use super::warner::{Checking, Warner};
use crate::Result;

/// The meters of one run. All workers, versions and rounds add to the same.
#[derive(Default)]
pub(crate) struct PairMeters(Mutex<HashMap<Product, Arc<PairMeter>>>);

/// The place of a rule, and the names of the relations on the outer and the inner side of one of its joins.
pub(crate) type Product = (Place, [String; 2]);

/// The counts of one join without a key.
pub(crate) struct PairMeter {
    warner: Arc<Warner>,
    warning: Warning,
    /// It warns once each side has so many rows, and there are so many pairs.
    least_rows: u64,
    least_pairs: u64,
    rows: AtomicU64,
    pairs: AtomicU64,
    has_warned: AtomicBool,
}

/// What a step counts.
#[derive(Clone, Copy)]
pub(crate) enum Measured {
    /// Those that go into the join.
    Rows,
    /// Those that come out.
    Pairs,
}

impl PairMeters {
    pub fn meter(&self, product: Product, warner: &Arc<Warner>, least_rows: u64, least_pairs: u64) -> Arc<PairMeter> {
        let new = |(place, names): &Product| {
            // Either may come first in another order of the joins.
            let mut names = names.clone();
            names.sort();
            let [one, other] = names;
            let message = format!(
                "this rule tests every pair of a row of `{one}` and a row of `{other}`, and both are large: join them on \
                 a variable that both have, on an equal key such as `left(a, 2) = left(b, 2)`, or by a range"
            );
            Arc::new(PairMeter {
                warner: warner.clone(),
                warning: Warning::new(WarningCode::EveryPair, place.clone(), &message),
                least_rows,
                least_pairs,
                rows: AtomicU64::new(0),
                pairs: AtomicU64::new(0),
                has_warned: AtomicBool::new(false),
            })
        };
        self.0.lock().entry(product).or_insert_with_key(new).clone()
    }
}

impl PairMeter {
    /// Counts a batch, and returns whether the run still needs it. One that only checks has seen enough once it has warned.
    pub fn count(&self, measured: Measured, count: usize) -> Result<bool> {
        if self.has_warned.load(Relaxed) {
            return Ok(self.warner.options.checking != Checking::Only);
        }
        let counter = match measured {
            Measured::Rows => &self.rows,
            Measured::Pairs => &self.pairs,
        };
        counter.fetch_add(count as u64, Relaxed);
        let rows = self.rows.load(Relaxed);
        let pairs = self.pairs.load(Relaxed);
        if rows >= self.least_rows && pairs >= self.least_pairs.max(rows.saturating_mul(self.least_rows)) {
            self.warner.report(self.warning.clone())?;
            self.has_warned.store(true, Relaxed);
        }
        Ok(true)
    }
}
