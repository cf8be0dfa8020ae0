//! Takes a run's inputs a batch at a time.

use std::sync::Arc;

use arrow::array::RecordBatch;

use super::explain::explain;
use super::handle::Run;
use super::load::Inputs;
use super::shared::Output;
use crate::exec::Control;
use crate::plan::Plan;
use crate::stack::with_own_stack;
use crate::{Result, catch_panic};

/// A run that is still reading its inputs. It encodes each batch as it comes, inside the memory limit, so the caller
/// need never hold a whole table.
pub struct Loader {
    plan: Arc<Plan>,
    outputs: Arc<[Output]>,
    inputs: Inputs,
}

impl Loader {
    pub(crate) fn new(plan: Arc<Plan>, outputs: Arc<[Output]>, control: Control) -> Result<Self> {
        let inputs = catch_panic(|| Inputs::new(&plan, Arc::new(control)))?;
        Ok(Loader { plan, outputs, inputs })
    }

    /// Takes some rows for the scan with this place in [`Query::scans`](crate::Query::scans).
    pub fn push(&mut self, scan: usize, batch: &RecordBatch) -> Result<()> {
        catch_panic(|| self.inputs.add(scan, batch, true))
    }

    /// Starts the run on its own threads.
    pub fn run(self) -> Result<Run> {
        let Loader { plan, outputs, inputs } = self;
        Run::start_with(plan, outputs, inputs.control.clone(), || inputs.finish())
    }

    /// As [`Query::explain`](crate::Query::explain).
    pub fn explain(self) -> Result<RecordBatch> {
        with_own_stack(|| explain(&self.inputs.finish()?))
    }
}
