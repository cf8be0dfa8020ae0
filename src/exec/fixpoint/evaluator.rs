//! The state of a stage's evaluation, for one version at a time.

use std::ops::Range;
use std::sync::Arc;

use loadshare_kernels::{Extent, Rows};
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Mode;

use super::listings::Listings;
use super::repeats::Listing;
use super::variant::Variant;
use crate::Result;
use crate::exec::compile::{ClauseRun, SearchSlot};
use crate::exec::interpret::{Counters, Findings, Scratch, State};
use crate::exec::storage::{Database, Facts, Feeder, GroupLevels, Growing};
use crate::exec::{Context, Split, Version, tuning};
use crate::plan::{ByPosition, Position, Stage};

/// The growing relations of a stage, and the pipelines that fill them.
///
/// Tables, arrangements and pipelines are kept from one version to the next, so a small version
/// allocates and plans nothing.
pub(crate) struct Evaluator<'a> {
    pub(super) database: &'a Database,
    pub(super) context: &'a Context,
    pub(super) stage: &'a Stage,
    pub(super) split: Split,
    pub(super) version: Version,
    pub(super) relations: ByPosition<Growing>,
    pub(super) facts: ByPosition<Facts>,
    pub(super) variants: Vec<Variant<'a>>,
    pub(super) searches: Vec<SearchSlot>,
    /// By stratum.
    pub(super) phases: Vec<Phases>,
    /// With several, large rounds run in parallel.
    pub(super) workers: Vec<Worker>,
    pub(super) feeder: Feeder,
    /// The variants that have work in this round, and the blocks of their drivers.
    pub(super) ready: Vec<(usize, usize)>,
    pub(super) iteration: u64,
    pub(super) unreported_facts: u64,
    /// Whether it stops short once the list of its first relation has had to become a table.
    pub stops_without_list: bool,
}

/// Which of the variants a stratum runs when.
pub(super) struct Phases {
    /// Once, at the start: those that do not read the stratum.
    pub exits: Range<usize>,
    /// In each round.
    pub recursive: Range<usize>,
    /// On each new delta, before its round.
    pub subsuming: Range<usize>,
    /// Whether facts are subsumed, by those variants or by a relation itself.
    pub has_subsumption: bool,
    /// The order of its groups, once that has been found from the data.
    pub levels: Option<Arc<GroupLevels>>,
}

/// What one thread keeps for itself between batches.
pub(super) struct Worker {
    pub scratch: Scratch,
    /// By variant.
    pub states: Vec<Vec<State>>,
    pub findings: ByPosition<Findings>,
}

impl<'a> Evaluator<'a> {
    pub fn new(database: &'a Database, stage: &'a Stage, split: Split, workers: usize) -> Self {
        let context = &database.context;
        // Holding facts back adds rounds, which a limit on them and a network's protocol both count.
        let may_wait = |relation: RelationId| {
            let is_free =
                matches!(stage.mode, Mode::Rounds | Mode::Versions { .. }) || context.plan.ties[relation].is_some();
            is_free && context.control.max_iterations.is_none()
        };
        let mut facts = ByPosition::default();
        let mut relations = ByPosition::default();
        let mut variants = Vec::new();
        let mut phases = Vec::new();
        for stratum in &stage.strata {
            for &id in &stratum.scheduled.relations {
                let own =
                    Facts::new(id, extents(context, stage, split, id), may_wait(id) && stratum.is_recursive(), context);
                relations.push(Growing::new(id, &own, context));
                facts.push(own);
            }
            let mut list = |is_wanted: fn(&ClauseRun<'_>) -> bool| {
                let start = variants.len();
                for clause in stratum.clauses.iter().filter(|clause| context.plan.runs(clause)) {
                    let is_split = split != Split::Whole;
                    let run = |delta| ClauseRun { plan: &context.plan, stage, clause, delta, is_split, driver: None };
                    let runs = stratum.deltas(clause).into_iter().map(run).filter(is_wanted);
                    variants.extend(runs.map(|run| Variant::new(database, stratum, run)));
                }
                start..variants.len()
            };
            phases.push(Phases {
                exits: list(|run| run.delta.is_none()),
                recursive: list(|run| run.delta.is_some() && !run.clause.deletes),
                subsuming: list(|run| run.delta.is_some() && run.clause.deletes),
                has_subsumption: stratum.clauses.iter().any(|clause| clause.deletes),
                levels: None,
            });
        }
        // Workers that share a round list their facts as sets, in which two equal addends would be one.
        let has_totals = stage.relations.iter().any(|&id| context.plan.heads[id].merge.totals().is_some());
        let workers = if has_totals { 1 } else { workers };
        let worker = |_| Worker {
            scratch: Scratch::default(),
            states: variants.iter().map(|_| Vec::new()).collect(),
            findings: relations.iter().map(|_| Findings::default()).collect(),
        };
        Evaluator {
            workers: (0..workers).map(worker).collect(),
            feeder: Feeder::default(),
            version: Version::whole(0),
            searches: Vec::new(),
            ready: Vec::new(),
            iteration: 0,
            unreported_facts: 0,
            stops_without_list: false,
            database,
            context,
            stage,
            split,
            relations,
            facts,
            variants,
            phases,
        }
    }

    /// Lets these relations take their facts as new. They must be empty, and only their rules may add to them.
    pub fn list(&mut self, listings: &Listings) {
        for (growing, facts) in self.relations.iter_mut().zip(self.facts.iter_mut()) {
            let id = growing.id;
            let lane = listings.lane(id, &self.context.plan);
            match listings.get(id) {
                None if lane == self.context.plan.lanes[id] => continue,
                None => facts.drop_lane(self.context),
                Some(Listing::Proved) => facts.list(lane, None, self.context),
                Some(Listing::Guarded(column)) => {
                    facts.list(lane, Some((column, self.context.values.column(id, column).size())), self.context)
                }
            }
            *growing = Growing::new(id, facts, self.context);
        }
    }

    /// Whether it has stopped short, or is about to.
    #[inline]
    pub fn has_lost_list(&self) -> bool {
        self.stops_without_list && self.facts.iter().next().is_some_and(|facts| !facts.tables.first().is_list())
    }

    /// Empties the relations, for the next version.
    pub fn start(&mut self, version: Version) {
        self.version = version;
        for (growing, facts) in self.relations.iter_mut().zip(self.facts.iter_mut()) {
            growing.clear(facts, self.split.window(version));
        }
        self.workers.iter_mut().flat_map(|worker| &mut worker.states).flatten().for_each(State::reset);
    }

    fn position(&self, relation: RelationId) -> Position {
        self.stage.position(relation).expect("the stage computes it")
    }

    /// The facts that the last [`Evaluator::advance`] found new.
    pub fn delta(&self, relation: RelationId) -> &Rows {
        &self.relations[self.position(relation)].delta
    }

    /// Calls `visit` with a relation's facts, a piece at a time.
    pub fn scan(&self, relation: RelationId, visit: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        self.facts[self.position(relation)].scan(self.context, visit)
    }

    /// The number of a relation's blocks.
    pub fn blocks(&self, relation: RelationId) -> usize {
        self.facts[self.position(relation)].blocks()
    }

    /// Appends the facts of some of those to `out`.
    pub fn read(&self, relation: RelationId, blocks: Range<usize>, out: &mut Rows) -> Result<()> {
        self.facts[self.position(relation)].read_alive(blocks, out, self.context)
    }

    /// The number of threads that share its rounds.
    pub fn workers(&self) -> usize {
        self.workers.len()
    }

    /// Adds facts to a relation. They are in the delta after the next [`Evaluator::advance`].
    pub fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()> {
        let position = self.position(relation);
        self.facts[position].insert_rows(rows, &mut self.feeder, self.context)
    }

    /// What each worker did since the last call.
    pub fn take_counters(&mut self) -> impl Iterator<Item = Counters> {
        self.workers.iter_mut().map(|worker| std::mem::take(&mut worker.scratch.counters))
    }

    /// Whether to wake the other workers for about so many rows.
    #[inline]
    pub(super) fn is_worth_sharing(&self, work: f64) -> bool {
        self.workers.len() > 1 && work > self.context.control.threshold(tuning::PARALLEL_WORK)
    }
}

/// The words that a relation's columns can hold in one version.
fn extents(context: &Context, stage: &Stage, split: Split, relation: RelationId) -> Vec<Extent> {
    let mut extents = context.values.extents(relation);
    if let (Split::Windows { bits, .. }, Mode::Versions { pivots }) = (split, &stage.mode) {
        pivots.get(&relation).into_iter().flatten().for_each(|&column| extents[column] = Extent::Window(bits));
    }
    extents
}
