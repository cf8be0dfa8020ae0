//! A query with its inputs' rows, which it can run on any number of times.
//!
//! Small inputs stay in memory as batches, and each run encodes them on its own threads. Large ones go to a file, and
//! are also encoded as they come, so that one that cannot fit in `memory_limit` fails before it fills the disk.

use std::cell::Cell;

use arrow::array::RecordBatch;
use loadshare::host::demand::{Projection, Restricted};
use loadshare::{Loader, Options, Proof, ProofLoader, Query};

use crate::host::{Connection, Result, Watch};
use crate::running::Running;
use crate::spool::Spool;
use crate::tuning::WATCH_PERIOD;

pub struct Loaded {
    db: Connection,
    pub query: Query,
    pub options: Options,
    /// Whether some column's values are not of its affinity's type.
    pub defies_affinity: bool,
    /// The batches of each of the query's scans.
    inputs: Spool,
    /// Large inputs as the whole query has encoded them, until the first run.
    encoded: Cell<Option<Loader>>,
}

impl Loaded {
    /// A query that has no rows yet.
    pub fn new(db: Connection, query: Query, options: Options) -> Self {
        let inputs = Spool::new(query.scans().len(), &options);
        Loaded { db, query, options, defies_affinity: false, inputs, encoded: Cell::new(None) }
    }

    /// Adds rows to the scan with this position.
    pub fn push(&mut self, scan: usize, batch: &RecordBatch) -> Result<()> {
        self.inputs.push(scan, batch)?;
        if let Some(loader) = self.encoded.get_mut() {
            loader.push(scan, batch)?;
        } else if self.inputs.has_file() {
            self.encoded.set(Some(self.encode(&self.query, &self.all_columns())?));
        }
        Ok(())
    }

    /// Starts a run of the whole query.
    pub fn run(&self) -> Result<Running> {
        match self.encoded.take() {
            Some(loader) => Ok(Running::new(self.db, loader.run()?)),
            None => self.start(&self.query, &self.all_columns()),
        }
    }

    /// Starts a run of a restriction of the query.
    pub fn run_restricted(&self, restricted: &Restricted) -> Result<Running> {
        // Its words are of no use to another plan, and would double the memory.
        self.encoded.set(None);
        self.start(&restricted.query, &restricted.projections)
    }

    /// The rows of `datalog_explain`.
    pub fn explain(&self) -> Result<RecordBatch> {
        let loader = self.encoded.take().map_or_else(|| self.encode(&self.query, &self.all_columns()), Ok)?;
        Ok(loader.explain()?)
    }

    /// Explains the fact that the query asks about.
    pub fn why(&self) -> Result<Proof> {
        self.encoded.set(None);
        let mut loader = ProofLoader::new(&self.query);
        self.replay(&self.all_columns(), |scan, batch| Ok(loader.push(scan, batch)?))?;
        let search = loader.start()?;
        let mut watch = Watch::new(self.db);
        loop {
            watch.check()?;
            if let Some(proof) = search.poll(WATCH_PERIOD)? {
                return Ok(proof);
            }
        }
    }

    fn start(&self, query: &Query, projections: &[Projection]) -> Result<Running> {
        if self.inputs.has_file() {
            return Ok(Running::new(self.db, self.encode(query, projections)?.run()?));
        }
        let mut batches = vec![Vec::new(); projections.len()];
        self.replay(projections, |scan, batch| {
            batches[scan].push(batch);
            Ok(())
        })?;
        Ok(Running::new(self.db, query.run(batches)?))
    }

    fn encode(&self, query: &Query, projections: &[Projection]) -> Result<Loader> {
        let mut loader = query.loader()?;
        self.replay(projections, |scan, batch| Ok(loader.push(scan, &batch)?))?;
        Ok(loader)
    }

    /// Passes on each batch of each projection, after the projection's position.
    fn replay(&self, projections: &[Projection], mut take: impl FnMut(usize, RecordBatch) -> Result<()>) -> Result<()> {
        let mut watch = Watch::new(self.db);
        projections.iter().enumerate().try_for_each(|(position, projection)| {
            self.inputs.replay(projection.scan, |batch| {
                watch.check()?;
                take(position, batch.project(&projection.columns)?)
            })
        })
    }

    fn all_columns(&self) -> Vec<Projection> {
        let widths = self.query.scans().iter().map(|scan| scan.columns.len());
        widths.enumerate().map(|(scan, width)| Projection { scan, columns: (0..width).collect() }).collect()
    }
}
