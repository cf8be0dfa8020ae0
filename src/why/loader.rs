//! Takes the inputs of a proof a batch at a time.

use arrow::array::RecordBatch;

use super::search::ProofSearch;
use crate::{Error, Query, Result, default_memory_limit};

/// The inputs of [`Query::why`] while they are being read. A search runs several programs, so it holds them whole.
pub struct ProofLoader {
    query: Query,
    inputs: Vec<Vec<RecordBatch>>,
    spare_bytes: usize,
}

impl ProofLoader {
    /// It has no rows yet.
    pub fn new(query: &Query) -> Self {
        let spare_bytes = query.options().memory_limit.unwrap_or_else(default_memory_limit);
        ProofLoader { query: query.clone(), inputs: vec![Vec::new(); query.scans().len()], spare_bytes }
    }

    /// Takes some rows for the scan with this place in [`Query::scans`]. It fails beyond the memory limit.
    pub fn push(&mut self, scan: usize, batch: RecordBatch) -> Result<()> {
        let too_large =
            || Error::Memory("out of memory: the inputs of a proof do not fit in memory_limit. Raise the limit".into());
        self.spare_bytes = self.spare_bytes.checked_sub(batch.get_array_memory_size()).ok_or_else(too_large)?;
        self.inputs.get_mut(scan).ok_or_else(|| Error::Invalid(format!("the query has no scan {scan}")))?.push(batch);
        Ok(())
    }

    /// Starts the search.
    pub fn start(self) -> Result<ProofSearch> {
        self.query.why(self.inputs)
    }
}
