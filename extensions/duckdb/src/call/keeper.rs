//! A table without rows, which keeps a call alive for as long as DuckDB's plan has it.

use std::sync::Arc;

use loadshare::Result;

use super::errors::misused;
use super::state::Call;
use crate::api::function::Table;
use crate::api::write::Target;

/// One stands where the call is opened, until the scan is bound. In DuckDB 2.0 another stands among the collectors, which
/// still run if the optimiser finds that no row of the scan can pass a filter, and drops it.
pub struct Keeper {
    _call: Arc<Call>,
}

impl Keeper {
    pub fn new(call: Arc<Call>) -> Self {
        Keeper { _call: call }
    }

    /// For the call with this id.
    pub fn find(call: Option<i64>) -> Result<Self> {
        Call::find(call.ok_or_else(misused)?).map(Keeper::new)
    }
}

impl Table for Keeper {
    type Shared = ();
    type Local = ();

    fn start(&self, _: &[usize]) {}

    unsafe fn next(&self, _: &(), _: &mut (), _: &[Target]) -> Result<usize> {
        Ok(0)
    }
}
