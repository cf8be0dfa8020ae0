//! Semi-naive evaluation of a stage's strata, for one version at a time.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use loadshare_kernels::{Batch, Extent, Payload, Rows};
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Mode;

use super::arrangement::Arrangement;
use super::compile::{INDEXING, compile};
use super::findings::Findings;
use super::growing::{Growing, Tables};
use super::insertion::add_rows;
use super::machine::{Machine, Target};
use super::numeric::Scope;
use super::sources::Sources;
use super::step::{Driver, Pipeline};
use super::worker::{State, Worker};
use super::{Context, Split, Tally, Version};
use crate::plan::{Clause, Stage};
use crate::{Error, Result};

/// Waking the other workers and merging what they find costs about as much as this many rows.
const PARALLEL_WORK: f64 = 30_000.0;

/// A clause, for the delta of one atom or for its one run.
pub(super) struct Variant<'a> {
    stratum: usize,
    pub clause: &'a Clause,
    delta: Option<usize>,
    /// The positions of the relations of the delta and of the other growing atoms.
    delta_relation: Option<usize>,
    others: Vec<usize>,
    /// Whether one of its stored relations is empty.
    is_idle: bool,
    pipeline: Option<Pipeline>,
    /// The rows that one block of the driver led to when it last ran.
    pub cost: f64,
    /// The size of each of `others` at which the joins are ordered again.
    outgrown_at: Vec<usize>,
}

/// A stratum's share of the site's lists.
struct Part {
    relations: Range<usize>,
    exits: Range<usize>,
    recursive: Range<usize>,
    deleting: Range<usize>,
}

/// The growing relations of a stage, and the pipelines that fill them.
///
/// Tables, arrangements and pipelines are kept from one version to the next, so a small version
/// allocates and plans nothing.
pub(crate) struct Site<'a> {
    pub(super) context: &'a Context,
    pub(super) stage: &'a Stage,
    pub(super) split: Split,
    pub(super) version: Version,
    pub(super) relations: Vec<Growing>,
    pub(super) tables: Vec<Tables>,
    pub(super) variants: Vec<Variant<'a>>,
    parts: Vec<Part>,
    /// With several, large rounds run in parallel.
    pub(super) workers: Vec<Worker>,
    batches: [Batch; 2],
    /// The variants that have work in this round, and the blocks of their drivers.
    pub(super) ready: Vec<(usize, usize)>,
    pub(super) iteration: u64,
    unreported_facts: u64,
}

impl<'a> Site<'a> {
    pub fn new(context: &'a Context, stage: &'a Stage, split: Split, workers: usize) -> Self {
        let (mut relations, mut tables, mut variants, mut parts) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (number, stratum) in stage.strata.iter().enumerate() {
            let first = relations.len();
            for &id in &stratum.scheduled.relations {
                let mut extents = context.values.extents(id);
                if let (Split::Windows { bits, .. }, Mode::Versions { pivots }) = (split, &stage.mode) {
                    pivots.get(&id).into_iter().flatten().for_each(|&column| extents[column] = Extent::Window(bits));
                }
                let loses_facts = stratum.clauses.iter().any(|clause| clause.deletes && clause.head == id);
                let (mut growing, own) = Growing::new(id, extents, loses_facts, context);
                // Holding facts back adds rounds, which a limit on them and a network's protocol both count.
                let may_wait = context.control.max_iterations.is_none()
                    && matches!(stage.mode, Mode::Rounds | Mode::Versions { .. });
                growing.best_first = (may_wait && stratum.is_recursive()).then(Default::default);
                relations.push(growing);
                tables.push(own);
            }
            let mut list = |recursive: bool, deletes: bool| {
                let start = variants.len();
                for clause in stratum.clauses.iter().filter(|clause| clause.deletes == deletes) {
                    let deltas: Vec<_> = stratum.recursive_atoms(clause).into_iter().map(Some).collect();
                    let deltas = if recursive {
                        deltas
                    } else if deltas.is_empty() {
                        vec![None]
                    } else {
                        Vec::new()
                    };
                    variants
                        .extend(deltas.into_iter().map(|delta| Variant::new(context, stage, number, clause, delta)));
                }
                start..variants.len()
            };
            let (exits, recursive, deleting) = (list(false, false), list(true, false), list(true, true));
            parts.push(Part { relations: first..relations.len(), exits, recursive, deleting });
        }
        let worker = |_| Worker {
            states: variants.iter().map(|_| Vec::new()).collect(),
            findings: relations.iter().map(|_| None).collect(),
            ..Worker::default()
        };
        Site {
            workers: (0..workers).map(worker).collect(),
            batches: [Batch::new(0), Batch::new(0)],
            version: Version::whole(0),
            ready: Vec::new(),
            iteration: 0,
            unreported_facts: 0,
            context,
            stage,
            split,
            relations,
            tables,
            variants,
            parts,
        }
    }

    /// Empties the relations, for the next version.
    pub fn start(&mut self, version: Version) {
        self.version = version;
        for (growing, tables) in self.relations.iter_mut().zip(&mut self.tables) {
            growing.clear(tables, self.split.window(version));
        }
        self.workers.iter_mut().flat_map(|worker| &mut worker.states).flatten().for_each(State::reset);
    }

    /// Computes the stratum with this position in the stage.
    pub fn fixpoint(&mut self, stratum: usize) -> Result<()> {
        let program = &self.context.plan.program;
        let positions = self.parts[stratum].relations.clone();
        let limits: Vec<_> = positions
            .clone()
            .filter_map(|at| Some((at, program.relations[self.relations[at].id].size_limit?)))
            .collect();
        let mut iterate = || {
            self.seed(stratum)?;
            while self.advance(stratum)? {
                if !limits.iter().any(|&(position, limit)| self.relations[position].facts >= limit) {
                    self.round(stratum)?;
                }
            }
            // Later strata must not see the facts that were beaten.
            for position in
                positions.clone().filter(|&at| matches!(self.tables[at].all.first().payload(), Payload::Best(_)))
            {
                self.relations[position].rebuild(&self.tables[position], self.context, &mut self.batches, |_| true)?;
            }
            Ok(())
        };
        let outcome = iterate();
        self.report();
        outcome.map_err(|error| self.context.control.blame(error, || self.describe_largest()))
    }

    fn describe_largest(&self) -> String {
        let size = |position: usize| {
            let findings = self.workers.iter().filter_map(|worker| worker.findings[position].as_ref());
            self.relations[position].facts
                + self.tables[position].all.fresh_blocks()
                + findings.map(Findings::blocks).sum::<usize>()
        };
        let (facts, id) = self
            .relations
            .iter()
            .enumerate()
            .map(|(position, growing)| (size(position), growing.id))
            .max()
            .unwrap_or_default();
        format!("`{}`, which has about {facts} rows and is still growing,", self.context.plan.names(&[id]))
    }

    fn report(&mut self) {
        self.context.control.facts.fetch_add(std::mem::take(&mut self.unreported_facts), Relaxed);
    }

    /// Applies the rules that do not read the stratum.
    pub fn seed(&mut self, stratum: usize) -> Result<()> {
        self.iteration = 0;
        self.execute(self.parts[stratum].exits.clone())
    }

    /// Applies the recursive rules to the deltas.
    #[inline]
    pub fn round(&mut self, stratum: usize) -> Result<()> {
        self.iteration += 1;
        self.workers[0].scratch.tally.iterations += u64::from(!self.parts[stratum].recursive.is_empty());
        self.execute(self.parts[stratum].recursive.clone())
    }

    /// Makes the new facts the deltas. Returns false if there are none.
    #[inline]
    pub fn advance(&mut self, stratum: usize) -> Result<bool> {
        let (context, Part { relations: positions, deleting, .. }) = (self.context, &self.parts[stratum]);
        let (positions, deleting, mut growing, mut arranged) = (positions.clone(), deleting.clone(), None, 0);
        for position in positions.clone() {
            let relation = &mut self.relations[position];
            let new = relation.advance(&mut self.tables[position], &mut self.batches, context)? as u64;
            if new > 0 {
                growing = Some(relation.id);
                self.workers[0].scratch.tally.derived += new;
                self.unreported_facts += new;
                arranged += relation.delta.len * relation.arrangements.len();
            }
        }
        if arranged > 0 {
            self.arrange(positions.clone(), arranged)?;
        }
        if !deleting.is_empty() {
            self.execute(deleting)?;
            for position in positions {
                self.relations[position].bury(&mut self.tables[position], context, &mut self.batches)?;
            }
        }
        if self.unreported_facts > 1 << 16 {
            self.report();
        }
        // A network counts the iterations of all its sites together.
        match (growing, context.control.max_iterations.filter(|_| !matches!(self.stage.mode, Mode::Network(_)))) {
            (Some(id), Some(limit)) if self.iteration > limit => Err(Error::Evaluation(format!(
                "`{}` is still growing after {limit} iterations, which is max_iterations",
                context.plan.names(&[id])
            ))),
            _ => Ok(growing.is_some()),
        }
    }

    /// Brings the arrangements up to the new deltas, which is about `blocks` of work.
    fn arrange(&mut self, positions: Range<usize>, blocks: usize) -> Result<()> {
        let in_parallel = self.is_worth_sharing(blocks as f64 * INDEXING);
        if in_parallel {
            self.arrange_in_parallel(positions.clone())?;
        }
        for position in positions {
            let (relation, tables) = (&mut self.relations[position], &self.tables[position]);
            if !in_parallel {
                relation.extend_arrangements(false, &mut self.batches, self.context)?;
            }
            let (blocks, facts, lane) = (tables.all.blocks(), relation.facts, relation.delta.lane);
            let is_bloated = |Arrangement { shape, index, .. }: &Arrangement| {
                let tight = if shape.lane.is_some() && shape.keeps_lane(lane) { blocks } else { facts };
                index.as_ref().is_some_and(|index| index.entries() > 2 * tight + 64)
            };
            relation.rebuild(tables, self.context, &mut self.batches, is_bloated)?;
        }
        Ok(())
    }

    #[inline]
    fn is_worth_sharing(&self, work: f64) -> bool {
        self.workers.len() > 1 && (work > PARALLEL_WORK || self.context.control.eager_parallelism)
    }

    /// The facts that the last [`Site::advance`] found new.
    pub fn delta(&self, relation: RelationId) -> &Rows {
        &self.relations[self.stage.positions[&relation]].delta
    }

    /// Calls `visit` with a relation's facts, a piece at a time.
    pub fn scan(&self, relation: RelationId, visit: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        let position = self.stage.positions[&relation];
        self.relations[position].scan(&self.tables[position], self.context, visit)
    }

    /// Adds facts to a relation. They are in the delta after the next [`Site::advance`].
    pub fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()> {
        let [table] = &mut self.tables[self.stage.positions[&relation]].all.tables[..] else {
            unreachable!("only a site with several workers shards its tables")
        };
        add_rows(table, relation, rows, &mut self.batches, self.context)
    }

    /// What each worker did since the last call.
    pub fn take_tallies(&mut self) -> impl Iterator<Item = Tally> {
        self.workers.iter_mut().map(|worker| std::mem::take(&mut worker.scratch.tally))
    }

    #[inline]
    fn execute(&mut self, variants: Range<usize>) -> Result<()> {
        self.ready.clear();
        let mut work = 0.0;
        for id in variants {
            if let Some((blocks, cost)) = self.prepare(id)? {
                self.ready.push((id, blocks));
                work += blocks as f64 * cost;
            }
        }
        if self.is_worth_sharing(work) {
            return self.execute_in_parallel();
        }
        let Worker { scratch, states, .. } = &mut self.workers[0];
        for &(id, blocks) in &self.ready {
            let (variant, before) = (&mut self.variants[id], scratch.work);
            let pipeline = variant.pipeline();
            let scope = Scope { context: self.context, domains: &pipeline.domains, iteration: self.iteration };
            let (origin, relations, target) =
                (&*variant.clause.origin, &self.relations[..], Target::Tables(&mut self.tables));
            let (states, split, version) = (&mut states[id][..], self.split, self.version);
            Machine { scope, origin, relations, target, scratch, states, split, version }.drive(
                pipeline,
                0..blocks,
                None,
            )?;
            variant.cost = (scratch.work - before) as f64 / blocks as f64;
        }
        Ok(())
    }

    /// Makes sure that a variant has a pipeline that suits the relations' sizes. Returns the blocks of
    /// its driver and the cost of each, unless it has nothing to do.
    #[inline]
    fn prepare(&mut self, id: usize) -> Result<Option<(usize, f64)>> {
        let (variant, relations) = (&self.variants[id], &self.relations);
        if variant.is_idle
            || variant.delta_relation.is_some_and(|position| relations[position].delta.len == 0)
            || variant.others.iter().any(|&position| relations[position].facts == 0)
        {
            return Ok(None);
        }
        let is_outgrown =
            variant.others.iter().zip(&variant.outgrown_at).any(|(&position, &size)| relations[position].facts > size);
        if variant.pipeline.is_none() || is_outgrown {
            self.compile(id)?;
        }
        let blocks = match &self.variants[id].pipeline().driver {
            Driver::Unit | Driver::Partition { .. } => 1,
            Driver::Delta(position) => self.relations[*position].delta.len,
            Driver::Growing(position) => self.tables[*position].all.blocks(),
            Driver::Stored(stored) => stored.blocks,
        };
        Ok(Some((blocks, self.variants[id].cost)))
    }

    #[cold]
    fn compile(&mut self, id: usize) -> Result<()> {
        let variant = &mut self.variants[id];
        let sources =
            Sources { context: self.context, stage: self.stage, relations: &mut self.relations, tables: &self.tables };
        let pipeline =
            compile(sources, &self.stage.strata[variant.stratum], variant.clause, variant.delta, self.split)?;
        for worker in &mut self.workers {
            worker.states[id] = (0..pipeline.states).map(|_| State::Unused).collect();
        }
        variant.outgrown_at = variant.others.iter().map(|&position| self.relations[position].facts * 3 + 256).collect();
        variant.cost = variant.cost.max(pipeline.cost);
        if variant.pipeline.replace(pipeline).is_some() {
            variant.others.iter().for_each(|&position| self.relations[position].sweep());
        }
        Ok(())
    }
}

impl<'a> Variant<'a> {
    pub fn pipeline(&self) -> &Pipeline {
        self.pipeline.as_ref().expect("it is ready")
    }

    fn new(context: &Context, stage: &Stage, stratum: usize, clause: &'a Clause, delta: Option<usize>) -> Self {
        let position = |atom: usize| stage.positions.get(&clause.body.atoms[atom].relation).copied();
        let atoms = 0..clause.body.atoms.len();
        let stored = |atom: usize| -> Arc<_> { context.stored(clause.body.atoms[atom].relation) };
        Variant {
            delta_relation: delta.and_then(position),
            others: atoms.clone().filter(|&atom| Some(atom) != delta).filter_map(position).collect(),
            is_idle: atoms.into_iter().any(|atom| position(atom).is_none() && stored(atom).facts == 0),
            pipeline: None,
            cost: 0.0,
            outgrown_at: Vec::new(),
            stratum,
            clause,
            delta,
        }
    }
}
