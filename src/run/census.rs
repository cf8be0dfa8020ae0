//! Counts the inputs' rows, and tells from a sample of their keys in which joins many rows meet many.

use std::collections::HashMap;

use arrow::array::{Array, RecordBatch, UInt32Array};
use arrow::compute::take;
use loadshare_kernels::mix;
use loadshare_language::rewrite::{KeyJoin, Observed, SmallTables, TableKey};

use crate::exec::{Control, tuning};
use crate::functions::hash_values;
use crate::{Result, Scan};

#[derive(Default)]
pub(crate) struct Census {
    /// For each scan, its input and the rows that it has had.
    tables: Vec<(String, usize)>,
    joins: Vec<(KeyJoin, [Sample; 2])>,
}

impl Census {
    /// It looks at those of the joins whose keys the scans read.
    pub fn new(joins: &[KeyJoin], scans: &[Scan]) -> Self {
        // Each side draws its own rows, or two tables in one order would seem to agree more often than they do.
        let sample = |join: &KeyJoin| Some([Sample::new(&join[0], scans, 1)?, Sample::new(&join[1], scans, 2)?]);
        let tables = scans.iter().map(|scan| (scan.input.clone(), 0)).collect();
        Census { tables, joins: joins.iter().filter_map(|join| Some((join.clone(), sample(join)?))).collect() }
    }

    /// Takes a batch of the scan with this place.
    pub fn add(&mut self, scan: usize, batch: &RecordBatch) {
        if let Some((_, rows)) = self.tables.get_mut(scan) {
            *rows += batch.num_rows();
        }
        for sample in self.joins.iter_mut().flat_map(|(_, samples)| samples).filter(|sample| sample.scan == scan) {
            // Loading says what is wrong with a batch, and keys that cannot be hashed tell nothing.
            if sample.add(batch).is_err() {
                sample.next = usize::MAX;
            }
        }
    }

    pub fn observed(&self, control: &Control) -> Observed {
        let tables: Vec<_> = self.tables.iter().map(|(input, rows)| (input.as_str(), *rows)).collect();
        let mut observed = Observed { small: SmallTables::among(&tables), ..Observed::default() };
        for (join, [one, other]) in self.joins.iter().filter(|(_, samples)| samples.iter().all(Sample::is_sound)) {
            let pairs = one.pairs_with(other);
            let rows = (one.rows + other.rows) as f64;
            let is_worth_planning = |size: f64| size > control.threshold(tuning::LEAST_CROWDED_PAIRS);
            if pairs > control.threshold(tuning::CROWDED_PAIRS_A_ROW) * rows && is_worth_planning(pairs) {
                observed.crowded.push(join.clone());
            }
            if pairs <= control.threshold(tuning::SPARSE_PAIRS_A_ROW) * rows && is_worth_planning(rows) {
                observed.sparse.push(join.clone());
            }
        }
        observed
    }
}

/// The keys of some rows of a table. Each row had the same chance, which is halved whenever the sample has doubled.
struct Sample {
    scan: usize,
    /// The key's places in the scan's batches.
    columns: Vec<usize>,
    /// Of the keys that have no NULL. Values that join hash alike, whatever their types.
    hashes: Vec<u64>,
    share: f64,
    rows: usize,
    /// The number of the next row to take.
    next: usize,
    random: fastrand::Rng,
}

impl Sample {
    fn new(key: &TableKey, scans: &[Scan], seed: u64) -> Option<Self> {
        let scan = scans.iter().position(|scan| scan.input == key.input)?;
        let place = |column| scans[scan].columns.iter().position(|read| read == column);
        let columns = key.columns.iter().map(place).collect::<Option<_>>()?;
        let random = fastrand::Rng::with_seed(seed);
        Some(Sample { scan, columns, hashes: Vec::new(), share: 1.0, rows: 0, next: 0, random })
    }

    fn is_sound(&self) -> bool {
        self.next != usize::MAX
    }

    /// About how many pairs of the two tables' rows have the same key.
    fn pairs_with(&self, other: &Sample) -> f64 {
        let mut counts: HashMap<u64, usize> = HashMap::new();
        self.hashes.iter().for_each(|&hash| *counts.entry(hash).or_default() += 1);
        let met: usize = other.hashes.iter().filter_map(|hash| counts.get(hash)).sum();
        met as f64 / self.share / other.share
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let first = self.rows;
        self.rows += batch.num_rows();
        while self.next < self.rows {
            let mut taken = Vec::new();
            while self.next < self.rows && self.hashes.len() + taken.len() < 2 * tuning::CENSUS_ROWS {
                taken.push((self.next - first) as u32);
                self.next += 1 + ((1.0 - self.random.f64()).ln() / (1.0 - self.share).ln()) as usize;
            }
            self.take(batch, &taken.into())?;
            while self.hashes.len() >= 2 * tuning::CENSUS_ROWS {
                self.hashes.retain(|_| self.random.bool());
                self.share /= 2.0;
            }
        }
        Ok(())
    }

    fn take(&mut self, batch: &RecordBatch, rows: &UInt32Array) -> Result<()> {
        let mut keys = vec![Some(0); rows.len()];
        for column in self.columns.iter().filter_map(|&column| batch.columns().get(column)) {
            let values = take(column, rows, None)?;
            let nulls = values.logical_nulls();
            for (row, (key, hash)) in keys.iter_mut().zip(hash_values(&values)?.values()).enumerate() {
                let is_null = nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
                *key = key.filter(|_| !is_null).map(|key| mix(key ^ hash));
            }
        }
        self.hashes.extend(keys.into_iter().flatten());
        Ok(())
    }
}
