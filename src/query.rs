//! A program that is ready to run.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use loadshare_language::front::{Checked, Environment};
use loadshare_language::ir::{Program, RelationId};
use loadshare_language::parallel::{Request, Schedule, schedule};
use loadshare_language::rewrite::{Rewrites, rewrite, rule_goal_dot};

use crate::exec::Control;
use crate::functions::Catalog;
use crate::plan::Plan;
use crate::stack::{Check, interruptibly, with_own_stack};
use crate::{Column, Loader, Options, Output, Parsed, Result, Run, Scan, Strategy, Type, run};

/// A checked and planned program. It is cheap to clone, and can run many times, also at once.
#[derive(Clone)]
pub struct Query {
    written: Arc<Program>,
    plan: Arc<Plan>,
    outputs: Arc<[Output]>,
    options: Arc<Options>,
    spill_limit: Option<u64>,
}

/// A checked program, and its schedule.
pub(crate) struct Scheduled {
    pub written: Program,
    pub goals: Vec<RelationId>,
    pub outputs: Arc<[Output]>,
    pub schedule: Schedule,
}

impl Scheduled {
    pub fn new(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Self> {
        let environment = Environment { tables, parameters: &options.parameters, signatures: &Catalog };
        let Checked { program: written, goals } = program.check(&environment, &options.goal)?;
        let output = |(name, relation): &(String, usize)| {
            let mut columns = written.relations[*relation].columns.clone();
            columns
                .iter_mut()
                .filter(|column| matches!(column.ty, Type::Composite(_)))
                .for_each(|column| column.ty = Type::Text);
            Output { name: name.clone(), columns }
        };
        let outputs = goals.iter().map(output).collect();
        let goals = goals.into_iter().map(|(_, relation)| relation).collect();
        Scheduled::of_checked(written, goals, outputs, options)
    }

    fn of_checked(written: Program, goals: Vec<RelationId>, outputs: Arc<[Output]>, options: &Options) -> Result<Self> {
        let request = Request { strategy: options.strategy, workers: options.workers, part: options.part };
        let attempt = |demand| {
            let rewrites = Rewrites { demand, linearize: options.strategy == Strategy::Auto };
            schedule(&written, rewrite(&written, &goals, rewrites), &goals, request)
        };
        // Demand must never be the reason that a strategy or a part is refused.
        let schedule =
            attempt(options.demand).or_else(|refusal| if options.demand { attempt(false) } else { Err(refusal) })?;
        Ok(Scheduled { written, goals, outputs, schedule })
    }
}

impl Query {
    /// `tables` holds the columns of each input's table, by [`Input::name`](crate::Input::name).
    pub fn prepare(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Query> {
        Query::prepare_interruptibly(program, tables, options, &|| false)
    }

    /// As [`Query::prepare`], but fails with [`Error::Cancelled`](crate::Error::Cancelled) soon after `is_interrupted`
    /// says so. That is asked every few milliseconds, on the calling thread.
    pub fn prepare_interruptibly(
        program: &Parsed,
        tables: &HashMap<String, Vec<Column>>,
        options: &Options,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Query> {
        options.validate()?;
        interruptibly(is_interrupted, |check| {
            Query::plan(Scheduled::new(program, tables, options)?, Arc::new(options.clone()), check)
        })
    }

    /// The query for a changed copy of the checked program. `edit` may swap a goal for one with the same columns.
    pub(crate) fn edited(&self, edit: impl FnOnce(&mut Program, &mut [RelationId]) + Send) -> Result<Query> {
        with_own_stack(|| {
            let mut program = Program::clone(&self.written);
            let mut goals = self.plan.goals.clone();
            edit(&mut program, &mut goals);
            let scheduled = Scheduled::of_checked(program, goals, self.outputs.clone(), &self.options)?;
            Ok(Query { spill_limit: self.spill_limit, ..Query::plan(scheduled, self.options.clone(), &|| Ok(()))? })
        })
    }

    fn plan(
        Scheduled { written, goals, outputs, schedule }: Scheduled,
        options: Arc<Options>,
        check: Check<'_>,
    ) -> Result<Query> {
        let plan = Arc::new(Plan::new(schedule, goals, check)?);
        Ok(Query { written: Arc::new(written), plan, outputs, options, spill_limit: None })
    }

    /// The checked program, before any rewrite.
    pub(crate) fn written(&self) -> &Program {
        &self.written
    }

    /// The relation of each output.
    pub(crate) fn goals(&self) -> &[RelationId] {
        &self.plan.goals
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    /// The same query, whose runs fail rather than hold more than `bytes` in temporary files at once.
    pub fn with_spill_limit(&self, bytes: u64) -> Query {
        Query { spill_limit: Some(bytes), ..self.clone() }
    }

    fn control(&self) -> Control {
        Control::new(&self.options, self.spill_limit)
    }

    /// At most one for each input: those that the goals do not need have none.
    pub fn scans(&self) -> &[Scan] {
        &self.plan.scans
    }

    pub fn outputs(&self) -> &[Output] {
        &self.outputs
    }

    /// The type of a column of an output, if its texts are records or ADTs.
    pub fn record_type(&self, output: usize, column: usize) -> Option<crate::text::RecordType> {
        let column = self.written.relations[*self.plan.goals.get(output)?].columns.get(column)?;
        crate::text::RecordType::new(&column.ty, &self.written.composites)
    }

    /// Starts a run on its own threads. `inputs` has the batches of each of [`Self::scans`].
    pub fn run(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<Run> {
        Run::start(self.plan.clone(), self.outputs.clone(), self.control(), inputs)
    }

    /// Starts a run that takes its inputs a batch at a time, for a caller that does not hold them already.
    pub fn loader(&self) -> Result<Loader> {
        Loader::new(self.plan.clone(), self.outputs.clone(), self.control())
    }

    /// The rows of `datalog_explain`, with [`explain_columns`](crate::explain_columns). Join orders
    /// follow the inputs' sizes.
    pub fn explain(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
        with_own_stack(|| run::explain(&run::load(&self.plan, Arc::new(self.control()), inputs)?))
    }

    /// The rule/goal graph in Graphviz's language.
    pub fn dot(&self) -> String {
        rule_goal_dot(&self.written, &self.plan.goals)
    }
}
