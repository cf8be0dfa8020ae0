//! Takes a run's inputs a batch at a time.

use std::sync::Arc;

use arrow::array::RecordBatch;
use loadshare_language::rewrite::Observed;

use super::census::Census;
use super::explain::explain;
use super::handle::Run;
use super::load::Inputs;
use super::shared::Output;
use crate::exec::Control;
use crate::plan::Plan;
use crate::rare_values::{Fallback, rearrange};
use crate::stack::with_own_stack;
use crate::{Error, Result, catch_panic};

/// Gives a plan and its fallback for such inputs, if that is better than the usual plan.
type SizedPlan = Arc<dyn Fn(Observed) -> Result<Option<(Arc<Plan>, Fallback)>> + Send + Sync>;

/// A run that is still reading its inputs. It encodes each batch as it comes, inside the memory limit, so the caller
/// need never hold a whole table.
pub struct Loader {
    /// The plan whose scans the caller reads.
    usual: Arc<Plan>,
    /// The plan that will run. It is the usual one until a batch holds a value which that is wrong for.
    plan: Arc<Plan>,
    fallback: Fallback,
    sized: SizedPlan,
    /// Of the usual plan's scans.
    census: Census,
    outputs: Arc<[Output]>,
    inputs: Inputs,
}

impl Loader {
    pub(crate) fn new(
        plan: Arc<Plan>,
        fallback: Fallback,
        sized: SizedPlan,
        census: Census,
        outputs: Arc<[Output]>,
        control: Arc<Control>,
    ) -> Result<Self> {
        let inputs = catch_panic(|| Inputs::new(&plan, control))?;
        Ok(Loader { usual: plan.clone(), plan, fallback, sized, census, outputs, inputs })
    }

    /// Takes some rows for the scan with this place in [`Query::scans`](crate::Query::scans).
    pub fn push(&mut self, scan: usize, batch: &RecordBatch) -> Result<()> {
        catch_panic(|| {
            self.census.add(scan, batch);
            if Arc::ptr_eq(&self.plan, &self.usual) {
                if self.fallback.find(std::iter::once((scan, batch))).is_none() {
                    return self.inputs.add(scan, batch, true);
                }
                self.fall_back()?;
            }
            self.add_rearranged(scan, batch)
        })
    }

    /// Moves the rows so far to the plan that is right for all rare values, since any may follow.
    fn fall_back(&mut self) -> Result<()> {
        let plan = (self.fallback.plan_for)(self.fallback.unhandled)?;
        let inputs = Inputs::new(&plan, self.inputs.control.clone())?;
        self.plan = plan;
        std::mem::replace(&mut self.inputs, inputs).give_back(|scan, batch| self.add_rearranged(scan, &batch))
    }

    fn add_rearranged(&mut self, scan: usize, batch: &RecordBatch) -> Result<()> {
        let given =
            self.usual.scans.get(scan).ok_or_else(|| Error::Invalid(format!("the query has no scan {scan}")))?;
        match rearrange(batch, given, &self.plan.scans)? {
            Some((scan, batch)) => self.inputs.add(scan, &batch, true),
            None => Ok(()),
        }
    }

    /// Moves the rows to the plan that suits them, unless there is no room to encode them again.
    fn into_sized(self) -> Result<Loader> {
        let control = self.inputs.control.clone();
        let sized = if control.is_memory_short() { None } else { (self.sized)(self.census.observed(&control))? };
        let Some((plan, fallback)) = sized else { return Ok(self) };
        let mut loader = Loader::new(plan.clone(), fallback, self.sized, Census::default(), self.outputs, control)?;
        catch_panic(|| {
            self.inputs.give_back(|scan, batch| match rearrange(&batch, &self.plan.scans[scan], &plan.scans)? {
                Some((scan, batch)) => loader.push(scan, &batch),
                None => Ok(()),
            })
        })?;
        Ok(loader)
    }

    /// Starts the run on its own threads.
    pub fn run(self) -> Result<Run> {
        let Loader { plan, outputs, inputs, .. } = self.into_sized()?;
        Run::start_with(plan, outputs, inputs.control.clone(), || inputs.finish())
    }

    /// As [`Query::explain`](crate::Query::explain).
    pub fn explain(self) -> Result<RecordBatch> {
        let inputs = self.into_sized()?.inputs;
        with_own_stack(|| explain(&inputs.finish()?))
    }
}
