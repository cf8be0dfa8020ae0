//! A program that is ready to run.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow::array::RecordBatch;
use loadshare_language::front::{Checked, Environment, RareValues, Review};
use loadshare_language::ir::{Program, RelationId, Rule};
use loadshare_language::parallel::{Request, Schedule, schedule_diagnosed};
use loadshare_language::rewrite::{KeyJoin, Observed, Rewrites, folded_joins, rewrite_for, rule_goal_dot};
use loadshare_language::why::{Derived, Inquiry};

use crate::exec::Control;
use crate::functions::Catalog;
use crate::plan::Plan;
use crate::rare_values::{self, Fallback};
use crate::run::Census;
use crate::stack::{Check, interruptibly, with_own_stack};
use crate::warnings::{self, Checking, Warner, WarningOptions};
use crate::{
    Column, Diagnostic, Error, Loader, Options, Output, Parsed, Result, Run, Scan, Strategy, Type, Warning, run,
};

/// A checked and planned program. It is cheap to clone, and can run many times, also at once.
#[derive(Clone)]
pub struct Query {
    written: Arc<Program>,
    /// What the rewrites made of its rules. Inputs that lead to the same need no other plan.
    rewritten: Arc<[Rule]>,
    plan: Arc<Plan>,
    outputs: Arc<[Output]>,
    options: Arc<Options>,
    spill_limit: Option<u64>,
    warner: Option<Arc<Warner>>,
    recipe: Arc<Recipe>,
    /// The rare values that `written` is right for.
    handled: RareValues,
    /// The joins for which another plan may be better if many rows meet many.
    folded_joins: Arc<[KeyJoin]>,
}

type Diagnosed<T> = std::result::Result<T, Diagnostic>;

/// A change to a checked program and its goals.
type Edit = Arc<dyn Fn(&mut Program, &mut [RelationId]) + Send + Sync>;

/// What it takes to check a query's program again.
#[derive(Clone)]
struct Recipe {
    program: Parsed,
    tables: HashMap<String, Vec<Column>>,
    edits: Vec<Edit>,
    observed: Observed,
}

impl Recipe {
    fn new(program: &Parsed, tables: &HashMap<String, Vec<Column>>) -> Self {
        Recipe { program: program.clone(), tables: tables.clone(), edits: Vec::new(), observed: Observed::default() }
    }
}

fn rewrites(options: &Options) -> Rewrites {
    Rewrites {
        demand: options.demand,
        linearize: options.strategy == Strategy::Auto,
        keeps_doubling: options.max_iterations.is_some(),
        is_in_parts: options.part.is_some(),
    }
}

fn outputs(written: &Program, goals: &[(String, RelationId)]) -> Arc<[Output]> {
    let output = |(name, relation): &(String, usize)| {
        let mut columns = written.relations[*relation].columns.clone();
        columns.iter_mut().for_each(|column| column.ty = returned_type(&column.ty));
        Output { name: name.clone(), columns }
    };
    goals.iter().map(output).collect()
}

/// A checked program, and its schedule.
pub(crate) struct Scheduled {
    pub written: Program,
    pub goals: Vec<RelationId>,
    pub outputs: Arc<[Output]>,
    pub schedule: Schedule,
    rewritten: Arc<[Rule]>,
    handled: RareValues,
}

impl Scheduled {
    /// For the tasks of a cluster, which each see some of the rows, and must all have one plan whatever they see.
    pub fn for_cluster(program: &Parsed, tables: &HashMap<String, Vec<Column>>, options: &Options) -> Result<Self> {
        let recipe = Recipe::new(program, tables);
        let with_null = Scheduled::new(&recipe, options, RareValues { null: true, negative_zero: false });
        Ok(with_null.or_else(|_| Scheduled::new(&recipe, options, RareValues::default()))?)
    }

    fn new(recipe: &Recipe, options: &Options, expected: RareValues) -> Diagnosed<Self> {
        let Recipe { program, tables, edits, observed } = recipe;
        let environment = Environment { tables, parameters: &options.parameters, signatures: &Catalog };
        let (Checked { program: mut written, goals }, handled) =
            program.check_for(&environment, &options.goal, expected)?;
        let outputs = outputs(&written, &goals);
        let mut goals: Vec<_> = goals.into_iter().map(|(_, relation)| relation).collect();
        edits.iter().for_each(|edit| edit(&mut written, &mut goals));
        Scheduled::of_checked(written, goals, outputs, handled, observed, options)
    }

    fn of_checked(
        written: Program,
        goals: Vec<RelationId>,
        outputs: Arc<[Output]>,
        handled: RareValues,
        observed: &Observed,
        options: &Options,
    ) -> Diagnosed<Self> {
        let request = Request { strategy: options.strategy, workers: options.workers, part: options.part };
        let rewrite = |demand| rewrite_for(&written, &goals, Rewrites { demand, ..rewrites(options) }, observed);
        let attempt = |program| schedule_diagnosed(&written, program, &goals, request);
        let preferred = rewrite(options.demand);
        let rewritten = preferred.rules[..].into();
        // Demand must never be the reason that a strategy or a part is refused. One that suits the inputs leaves the usual plan.
        let may_drop_demand = options.demand && observed.is_empty();
        let schedule = attempt(preferred)
            .or_else(|refusal| if may_drop_demand { attempt(rewrite(false)) } else { Err(refusal) })?;
        Ok(Scheduled { written, goals, outputs, schedule, rewritten, handled })
    }
}

/// Records come as text, also in a list. So do the elements of a list that has had none but NULL.
fn returned_type(ty: &Type) -> Type {
    match ty.nested() {
        Some(nested) => nested.map(returned_type),
        None if matches!(ty, Type::Composite(_)) || ty.is_untyped() => Type::Text,
        None => ty.clone(),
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
        Ok(Query::attempt(program, tables, options, is_interrupted)??)
    }

    /// As [`Query::prepare`], with the error's code and place.
    pub fn prepare_diagnosed(
        program: &Parsed,
        tables: &HashMap<String, Vec<Column>>,
        options: &Options,
    ) -> Diagnosed<Query> {
        Query::attempt(program, tables, options, &|| false)?
    }

    /// The inner error is a refusal of the program.
    fn attempt(
        program: &Parsed,
        tables: &HashMap<String, Vec<Column>>,
        options: &Options,
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<Diagnosed<Query>> {
        options.validate()?;
        interruptibly(is_interrupted, |check| {
            let recipe = Recipe::new(program, tables);
            match Scheduled::new(&recipe, options, RareValues::default()) {
                Ok(scheduled) => Query::plan(scheduled, Arc::new(recipe), Arc::new(options.clone()), check).map(Ok),
                Err(refusal) => Ok(Err(refusal)),
            }
        })
    }

    /// The query for a changed copy of the checked program. `edit` may swap a goal for one with the same columns.
    pub(crate) fn edited(
        &self,
        is_interrupted: &dyn Fn() -> bool,
        edit: impl Fn(&mut Program, &mut [RelationId]) + Send + Sync + 'static,
    ) -> Result<Query> {
        interruptibly(is_interrupted, |check| {
            let mut program = Program::clone(&self.written);
            let mut goals = self.plan.goals.clone();
            edit(&mut program, &mut goals);
            let mut recipe = Recipe::clone(&self.recipe);
            recipe.edits.push(Arc::new(edit));
            self.planned_again(program, goals, recipe, check)
        })
    }

    /// Its question, for tables that may hold the `expected` values.
    pub(crate) fn inquiry(&self, expected: RareValues) -> Result<Inquiry> {
        let environment =
            Environment { tables: &self.recipe.tables, parameters: &self.options.parameters, signatures: &Catalog };
        Ok(Inquiry::new(&self.recipe.program, &environment, expected, self.options.demand)?)
    }

    /// The query for a program of its [inquiry](Self::inquiry). Its inputs must have no rare value but the expected ones.
    pub(crate) fn derived(
        &self,
        Derived { checked, handled }: Derived,
        options: Options,
        check: Check<'_>,
    ) -> Result<Query> {
        let outputs = outputs(&checked.program, &checked.goals);
        let goals = checked.goals.into_iter().map(|(_, relation)| relation).collect();
        let like = Query { outputs, handled, options: Arc::new(options), warner: None, ..self.clone() };
        like.planned_again(checked.program, goals, Recipe::clone(&self.recipe), check)
    }

    /// The query for such inputs, if they call for other rules than this one has.
    fn sized(&self, observed: Observed) -> Result<Option<Query>> {
        // All parts must have one plan, whatever rows each of them sees.
        if observed.is_empty() || !self.options.demand || self.options.part.is_some() {
            return Ok(None);
        }
        with_own_stack(|| {
            let suited = rewrite_for(&self.written, self.goals(), rewrites(&self.options), &observed).rules;
            let is_same = |(one, other): (&Rule, &Rule)| one.head == other.head && one.body == other.body;
            if suited.len() == self.rewritten.len() && suited.iter().zip(&*self.rewritten).all(is_same) {
                return Ok(None);
            }
            let recipe = Recipe { observed, ..Recipe::clone(&self.recipe) };
            let query = self.planned_again(Program::clone(&self.written), self.goals().to_vec(), recipe, &|| Ok(()));
            // The size of a table must never be the reason that a run fails.
            Ok(query.ok().filter(|query| query.scans().iter().all(|scan| self.find_scan(scan).is_some())))
        })
    }

    /// The place of the scan that reads all the columns of `other`, which is another plan's.
    pub(crate) fn find_scan(&self, other: &Scan) -> Option<usize> {
        let has_all = |own: &Scan| other.columns.iter().all(|column| own.columns.contains(column));
        self.scans().iter().position(|own| own.input == other.input && has_all(own))
    }

    /// A query with the same outputs and options. `recipe` must give the checked `program`.
    fn planned_again(
        &self,
        program: Program,
        goals: Vec<RelationId>,
        recipe: Recipe,
        check: Check<'_>,
    ) -> Result<Query> {
        let outputs = self.outputs.clone();
        let scheduled = Scheduled::of_checked(program, goals, outputs, self.handled, &recipe.observed, &self.options)?;
        let query = Query::plan(scheduled, Arc::new(recipe), self.options.clone(), check)?;
        Ok(Query { spill_limit: self.spill_limit, warner: self.warner.clone(), ..query })
    }

    fn census(&self) -> Census {
        Census::new(&self.folded_joins, self.scans())
    }

    /// The plan that suits the batches of the scans, and the batches of its own scans.
    fn plan_to_run(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<(Arc<Plan>, Vec<Vec<RecordBatch>>)> {
        let mut census = self.census();
        for (scan, batches) in inputs.iter().enumerate() {
            batches.iter().for_each(|batch| census.add(scan, batch));
        }
        // Loading refuses a wrong number of inputs.
        let is_complete = inputs.len() == self.scans().len();
        match self.sized(if is_complete { census.observed(&self.control()) } else { Observed::default() })? {
            Some(sized) => {
                sized.fallback().choose(&sized.plan, rare_values::rearrange_all(inputs, self.scans(), sized.scans())?)
            }
            None => self.fallback().choose(&self.plan, inputs),
        }
    }

    fn plan(
        Scheduled { written, goals, outputs, schedule, rewritten, handled }: Scheduled,
        recipe: Arc<Recipe>,
        options: Arc<Options>,
        check: Check<'_>,
    ) -> Result<Query> {
        let may_fold = options.demand && options.part.is_none();
        let folded_joins = if may_fold { folded_joins(&written, &goals) } else { Vec::new() }.into();
        let mut plan = Plan::new(schedule, goals, check)?;
        plan.domains.domains.iter_mut().for_each(|domain| domain.matched &= !handled.negative_zero);
        let plan = Arc::new(plan);
        Ok(Query {
            written: Arc::new(written),
            rewritten,
            plan,
            outputs,
            options,
            spill_limit: None,
            warner: None,
            recipe,
            handled,
            folded_joins,
        })
    }

    /// What a run does if its inputs hold values that the plan is wrong for.
    fn fallback(&self) -> Fallback {
        let mut unhandled = rare_values::unhandled(&self.plan, self.handled);
        // All parts must have one plan, whatever rows each of them sees.
        unhandled.negative_zero &= self.options.part.is_none();
        let null_scans =
            if unhandled.null { rare_values::scans_under_best(&self.written, self.scans()) } else { HashSet::new() };
        let query = self.clone();
        Fallback { unhandled, null_scans, plan_for: Box::new(move |expected| query.plan_for(expected)) }
    }

    fn plan_for(&self, expected: RareValues) -> Result<Arc<Plan>> {
        if self.options.part.is_some() {
            let refusal = "`part` cannot split a subsumption whose inputs hold NULL: leave those rows out, \
                           or write `min` or `max` in the head";
            return Err(Error::Invalid(refusal.to_owned()));
        }
        with_own_stack(|| {
            // The values in a table must never be the reason that a strategy is refused.
            let any_strategy = Options { strategy: Strategy::Auto, ..Options::clone(&self.options) };
            let scheduled = Scheduled::new(&self.recipe, &self.options, expected)
                .or_else(|_| Scheduled::new(&self.recipe, &any_strategy, expected))?;
            Ok(Query::plan(scheduled, self.recipe.clone(), self.options.clone(), &|| Ok(()))?.plan)
        })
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

    /// The same query, which looks for warnings. It finds those that the text shows now, and the others as it runs.
    ///
    /// ```
    /// use loadshare::{LocalFiles, Options, Preprocessing, Query, Text, WarningCode, WarningOptions, parse};
    ///
    /// let program = parse(Text::Inline("e(1, 2). r(x) :- e(x, y)."), &Preprocessing::default(), &mut LocalFiles)?;
    /// let query = Query::prepare(&program, &Default::default(), &Options::default())?;
    /// assert_eq!(query.with_warnings(WarningOptions::default())?.warnings()[0].code, WarningCode::LoneVariable);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn with_warnings(&self, options: WarningOptions) -> Diagnosed<Query> {
        let Recipe { program, tables, .. } = &*self.recipe;
        let review = warnings::review(program, tables, &self.options, &options.stored_tables)?;
        Ok(Query { warner: Some(Arc::new(Warner::new(options, review)?)), ..self.clone() })
    }

    /// Those that it has found since [`Self::with_warnings`], in the order of the text.
    pub fn warnings(&self) -> Vec<Warning> {
        self.warner.as_ref().map(|warner| warner.found()).unwrap_or_default()
    }

    /// The same as the rows of `datalog_check`, with [`check_columns`](crate::check_columns).
    pub fn warning_rows(&self) -> Result<RecordBatch> {
        warnings::to_batch(&self.warnings(), self.recipe.program.file_name())
    }

    /// Whether a run could add to its warnings.
    pub fn warnings_need_rows(&self) -> bool {
        self.warner.as_ref().filter(|warner| warner.options.checking != Checking::WithoutRows).is_some_and(|warner| {
            let Review { folded, containments, .. } = &warner.review;
            !folded.is_empty() || !containments.is_empty() || run::may_test_pairs(&self.plan, &self.control())
        })
    }

    fn control(&self) -> Control {
        let mut control = Control::new(&self.options, self.spill_limit);
        control.warner.clone_from(&self.warner);
        control
    }

    /// At most one for each input: those that the goals do not need have none.
    pub fn scans(&self) -> &[Scan] {
        &self.plan.scans
    }

    /// The relations that it returns.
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
        let (plan, inputs) = self.plan_to_run(inputs)?;
        Run::start(plan, self.outputs.clone(), self.control(), inputs)
    }

    /// Starts a run that takes its inputs a batch at a time, for a caller that does not hold them already.
    pub fn loader(&self) -> Result<Loader> {
        let query = self.clone();
        let sized = move |observed| Ok(query.sized(observed)?.map(|sized| (sized.plan.clone(), sized.fallback())));
        Loader::new(
            self.plan.clone(),
            self.fallback(),
            Arc::new(sized),
            self.census(),
            self.outputs.clone(),
            Arc::new(self.control()),
        )
    }

    /// The rows of `datalog_explain`, with [`explain_columns`](crate::explain_columns). Demand and join
    /// orders follow the inputs' sizes.
    pub fn explain(&self, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
        let (plan, inputs) = self.plan_to_run(inputs)?;
        with_own_stack(|| run::explain(&run::load(&plan, Arc::new(self.control()), inputs)?))
    }

    /// The rule/goal graph in Graphviz's language.
    pub fn dot(&self) -> String {
        rule_goal_dot(&self.written, &self.plan.goals)
    }
}
