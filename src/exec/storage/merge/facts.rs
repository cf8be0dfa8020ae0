//! The facts of a growing relation, whichever way it merges them.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use loadshare_kernels::graph::Classes;
use loadshare_kernels::{Batch, Extent, Payload, Rows, Shards, Table, Word};
use loadshare_language::ir::{Merge, RelationId};

use super::best::{BestFirst, Ranking};
use super::champions::Champions;
use super::choice::Choice;
use super::insertion::Insertion;
use super::lent::LentShards;
use super::subsumption::Removed;
use super::ties::Contest;
use super::topological::Topological;
use crate::Result;
use crate::exec::storage::feed::Feeder;
use crate::exec::storage::totals::Groups;
use crate::exec::{Context, tuning};
use crate::plan::Variable;

/// A derived fact is *fresh* until [`Facts::take_delta`] hands it out, and *settled* from then on.
pub(crate) struct Facts {
    pub tables: Shards,
    /// The shards during a parallel round. `tables` then has an empty table of their kind.
    pub lent: Option<LentShards>,
    pub insertion: Insertion,
    extents: Vec<Extent>,
    merging: Merging,
    /// Subsumption rules can go with any way of merging.
    removed: Option<Removed>,
    /// How many subsumed facts readers have met in indexes.
    encounters: AtomicUsize,
    /// The number of settled facts.
    count: usize,
    /// How many have been in a delta, beaten ones included.
    handed_out: usize,
    /// Scratch for routing a batch to shards.
    spare: Option<Box<Batch>>,
}

/// The state of a [`Merge`].
enum Merging {
    Set,
    Best(Ranking, Option<BestFirst>),
    /// The same, once best first has not been enough.
    BestByLevel(Box<Topological>),
    Choice(Choice),
    /// A set whose subsumption needs no rule.
    Ties(Box<Contest>),
    /// A derived fact is a link, and the table takes each member with the classes that it comes into.
    Classes(Box<Classes>),
    /// A set whose subsumption compares several columns.
    Skyline(Champions),
    /// The groups hold the facts, and the tables stay empty.
    Totals(Box<Groups>),
}

impl Facts {
    /// If `may_wait`, fresh facts need not all go into the next delta.
    pub fn new(id: RelationId, extents: Vec<Extent>, may_wait: bool, context: &Context) -> Self {
        let plan = &context.plan;
        let memory = &context.control.memory;
        let as_set = Insertion::Set { lane: plan.lanes[id] };
        let (insertion, merging) = match &plan.heads[id].merge {
            Merge::Set if plan.heads[id].algorithm.is_some() => {
                (as_set, Merging::Classes(Box::new(Classes::new(memory))))
            }
            Merge::Set => match (&plan.ties[id], &plan.dominance[id]) {
                (Some(ties), _) => {
                    let contest =
                        Contest::new(ties, &extents, plan.domains.columns[id][ties.column], may_wait, context);
                    (as_set, Merging::Ties(Box::new(contest)))
                }
                (None, Some(dominance)) => {
                    (as_set, Merging::Skyline(Champions::new(dominance.clone(), plan.domains.columns[id].clone())))
                }
                (None, None) => (as_set, Merging::Set),
            },
            merge @ (&Merge::Best { column, greatest } | &Merge::BestRow { column, greatest }) => {
                let ranking = Ranking {
                    column,
                    greatest,
                    is_row: merge.best().is_none(),
                    domain: plan.domains.columns[id][column],
                };
                (Insertion::Best(ranking), Merging::Best(ranking, may_wait.then(BestFirst::default)))
            }
            // Its groups come when its stratum starts.
            Merge::Totals(_) => (as_set, Merging::Set),
            Merge::Choice(keys) => (as_set, Merging::Choice(Choice::new(keys, &extents, memory))),
        };
        Facts {
            tables: Shards::new(insertion.empty_table(&extents, memory)),
            removed: (plan.heads[id].is_subsumed && plan.ties[id].is_none()).then(|| Removed::new(&extents, memory)),
            lent: None,
            encounters: AtomicUsize::new(0),
            count: 0,
            handed_out: 0,
            spare: None,
            insertion,
            extents,
            merging,
        }
    }

    /// Makes an empty set a [list](Table::list).
    pub fn list(&mut self, lane: Option<usize>, guard: Option<(usize, u64)>, context: &Context) {
        self.insertion = Insertion::Set { lane };
        self.tables = Shards::new(Table::list(&self.extents, lane, guard, &context.control.memory));
    }

    /// Lets an empty set do without its lane.
    pub fn drop_lane(&mut self, context: &Context) {
        self.insertion = Insertion::Set { lane: None };
        self.tables = Shards::new(self.insertion.empty_table(&self.extents, &context.control.memory));
    }

    /// Makes it a relation of totals.
    pub fn start_groups(&mut self, groups: Groups) {
        self.merging = Merging::Totals(Box::new(groups));
    }

    pub fn groups(&self) -> Option<&Groups> {
        if let Merging::Totals(groups) = &self.merging { Some(groups) } else { None }
    }

    pub fn groups_mut(&mut self) -> Option<&mut Groups> {
        if let Merging::Totals(groups) = &mut self.merging { Some(groups) } else { None }
    }

    /// The number of settled blocks, removed ones included.
    #[inline]
    pub fn blocks(&self) -> usize {
        self.groups().map_or_else(|| self.tables.blocks(), Groups::count)
    }

    /// Appends some of those to `out`.
    pub fn read(&self, blocks: Range<usize>, out: &mut Rows) -> Result<()> {
        match self.groups() {
            Some(groups) => groups.read(blocks, out),
            None => Ok(self.tables.scan(blocks, out)?),
        }
    }

    /// The same, without the facts that have been removed.
    pub fn read_alive(&self, blocks: Range<usize>, out: &mut Rows, context: &Context) -> Result<()> {
        context.control.check()?;
        if self.removed.is_none() && !matches!(self.merging, Merging::Ties(_)) {
            return self.read(blocks, out);
        }
        let mut all = out.empty_like();
        self.read(blocks, &mut all)?;
        Ok(out.extend(&self.survivors(&all, &mut Feeder::default(), context)?)?)
    }

    pub fn lane(&self) -> Option<usize> {
        self.tables.first().lane()
    }

    pub fn extents(&self) -> &[Extent] {
        &self.extents
    }

    /// The columns on which two facts must agree for one to change the fate of the other.
    pub fn keys(&self) -> Vec<usize> {
        if let Some(groups) = self.groups() {
            return groups.keys().to_vec();
        }
        let columns = 0..self.extents.len();
        match self.insertion {
            Insertion::Set { .. } => columns.collect(),
            Insertion::Best(ranking) => columns.filter(|&column| column != ranking.column).collect(),
        }
    }

    /// The number of settled facts.
    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    /// Whether a new fact can take the place of a settled one, which the relation's indexes then still hold.
    pub fn replaces_facts(&self) -> bool {
        matches!(self.insertion, Insertion::Best(_)) || self.groups().is_some_and(Groups::are_read_early)
    }

    /// Whether a step that wants a set of all the columns, with this lane, can look in [`Facts::tables`].
    pub fn serves_as_set(&self, lane: Option<usize>) -> bool {
        let has_layout = self.tables.first().payload() == lane.map_or(Payload::None, Payload::Lane);
        has_layout && !self.tables.first().is_list() && matches!(self.merging, Merging::Set) && self.removed.is_none()
    }

    /// Empties it, for the version whose window holds this word.
    pub fn clear(&mut self, window: Word) {
        self.count = 0;
        self.handed_out = 0;
        self.tables.tables.iter_mut().for_each(|table| table.clear(window));
        self.removed.iter_mut().for_each(|removed| removed.clear(window));
        match &mut self.merging {
            Merging::Set => {}
            Merging::Best(_, order) => order.iter_mut().for_each(|order| *order = BestFirst::default()),
            Merging::BestByLevel(order) => order.clear(),
            Merging::Choice(choice) => choice.clear(window),
            Merging::Ties(contest) => contest.clear(window),
            Merging::Classes(classes) => classes.clear(),
            Merging::Skyline(champions) => champions.clear(),
            Merging::Totals(_) => self.merging = Merging::Set,
        }
    }

    /// Takes derived facts. It may change the batch.
    #[inline]
    pub fn insert(&mut self, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        match &mut self.merging {
            Merging::Set | Merging::Best(..) | Merging::BestByLevel(_) => {}
            Merging::Choice(choice) => choice.choose(batch, variables)?,
            Merging::Ties(contest) => contest.enter(batch, variables, context)?,
            Merging::Classes(classes) => {
                return Ok(classes.unite(batch.column(variables[0]), batch.column(variables[1]))?);
            }
            Merging::Skyline(champions) => champions.thin(batch, variables, context),
            Merging::Totals(groups) => return groups.add(batch, variables, context),
        }
        if let [table] = &mut self.tables.tables[..] {
            return self.insertion.add(table, batch, variables, context);
        }
        let spare = self.spare.get_or_insert_with(|| Box::new(Batch::new(0)));
        self.insertion.add_to_shards(&mut self.tables, batch, variables, spare, context)
    }

    pub fn insert_rows(&mut self, rows: &Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let columns: Vec<_> = (0..rows.columns.len()).collect();
        feeder.feed(rows, 0..rows.len, &columns, self.lane(), |batch| {
            context.control.check()?;
            self.insert(batch, &columns, context)
        })
    }

    /// Takes facts that a subsumption rule found dominated.
    pub fn remove(&mut self, batch: &mut Batch, variables: &[Variable]) -> Result<()> {
        let removed = self.removed.as_mut().expect("the plan says which relations are subsumed");
        removed.doom(batch, variables)
    }

    /// Keeps the rows that have not been subsumed, moving only the `live` columns.
    pub fn keep_alive(&self, batch: &mut Batch, variables: &[Variable], live: &[Variable], context: &Context) {
        match (&self.removed, &self.merging) {
            (Some(removed), _) => removed.keep_alive(batch, variables, live),
            (None, Merging::Ties(contest)) => contest.keep_alive(batch, variables, live, context),
            (None, _) => {}
        }
    }

    /// The same for the rows that this round's subsumption rules have not yet found dominated.
    pub fn keep_spared(&self, batch: &mut Batch, variables: &[Variable], live: &[Variable]) {
        self.removed.iter().for_each(|removed| removed.keep_spared(batch, variables, live));
    }

    /// Notes that a reader found so many subsumed facts in an index.
    pub fn count_encounters(&self, facts: usize) {
        self.encounters.fetch_add(facts, Relaxed);
    }

    /// Whether readers have met more subsumed facts than there are facts, since it last said so.
    pub fn are_removals_costly(&mut self) -> bool {
        let is_costly = *self.encounters.get_mut() > self.tables.blocks();
        if is_costly {
            *self.encounters.get_mut() = 0;
        }
        is_costly
    }

    /// Whether it may hold facts back, and has handed out many for each that it keeps and each of the `others`.
    #[inline]
    pub fn keeps_improving(&self, others: usize, context: &Context) -> bool {
        matches!(self.merging, Merging::Best(_, Some(_)))
            && self.handed_out > context.control.threshold(tuning::TOLERATED_IMPROVEMENTS) * (self.count + others)
    }

    /// From now on, a minimum or a maximum hands out its facts in this order.
    pub fn follow(&mut self, order: Topological) {
        self.merging = Merging::BestByLevel(Box::new(order));
    }

    /// Whether the next delta may have any.
    #[inline]
    pub fn has_fresh(&self) -> bool {
        self.tables.fresh_blocks() > 0
            || match &self.merging {
                Merging::BestByLevel(order) => order.is_waiting(),
                Merging::Ties(contest) => contest.is_waiting(),
                Merging::Classes(classes) => classes.has_changes(),
                Merging::Totals(groups) => groups.has_due(),
                Merging::Set | Merging::Best(..) | Merging::Choice(_) | Merging::Skyline(_) => false,
            }
    }

    /// Settles fresh facts, appends them to the empty `delta`, and returns their number.
    #[inline]
    pub fn take_delta(&mut self, delta: &mut Rows, feeder: &mut Feeder, context: &Context) -> Result<usize> {
        for table in &mut self.tables.tables {
            match &mut self.merging {
                Merging::Best(ranking, Some(order)) => order.drain(*ranking, table, delta, context)?,
                Merging::BestByLevel(order) => order.drain(table, delta)?,
                Merging::Totals(groups) => groups.drain(delta, context)?,
                Merging::Ties(contest) => contest.drain(table, delta, feeder, context)?,
                Merging::Classes(classes) => {
                    let batch = self.spare.get_or_insert_with(|| Box::new(Batch::new(2)));
                    while classes.has_changes() {
                        context.control.check()?;
                        classes.report(batch);
                        table.insert(batch, &[0, 1])?;
                    }
                    table.drain(delta)?;
                }
                Merging::Set | Merging::Best(_, None) | Merging::Choice(_) | Merging::Skyline(_) => {
                    table.drain(delta)?
                }
            }
        }
        let new = delta.facts();
        self.handed_out += new;
        self.count = if self.replaces_facts() { self.blocks() } else { self.count + new };
        Ok(new)
    }

    /// Removes the facts that were found dominated since the last call, also from `delta`.
    pub fn settle_removals(&mut self, delta: &mut Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        let Some(removed) = &mut self.removed else { return Ok(()) };
        if removed.settle(delta.empty_like(), feeder)? {
            self.count = self.tables.blocks().saturating_sub(removed.count());
            *delta = self.survivors(delta, feeder, context)?;
        }
        Ok(())
    }

    /// Those of the rows that have not been subsumed.
    fn survivors(&self, rows: &Rows, feeder: &mut Feeder, context: &Context) -> Result<Rows> {
        let mut survivors = rows.empty_like();
        let columns: Vec<_> = (0..rows.columns.len()).collect();
        feeder.feed(rows, 0..rows.len, &columns, None, |batch| {
            self.keep_alive(batch, &columns, &columns, context);
            Ok(survivors.append(batch, &columns)?)
        })?;
        Ok(survivors)
    }

    pub fn empty_rows(&self, context: &Context) -> Rows {
        Rows::new(self.extents.len(), self.lane(), &context.control.memory)
    }

    /// Calls `visit` with the settled facts that have not been removed, a piece at a time.
    pub fn scan(&self, context: &Context, mut visit: impl FnMut(&Rows) -> Result<()>) -> Result<()> {
        let mut rows = self.empty_rows(context);
        let blocks = self.blocks();
        for start in (0..blocks).step_by(tuning::SCANNED_PIECE_BLOCKS) {
            rows.clear();
            self.read_alive(start..blocks.min(start + tuning::SCANNED_PIECE_BLOCKS), &mut rows, context)?;
            visit(&rows)?;
        }
        Ok(())
    }

    /// The same for a reader that only counts or samples them. It may also get fresh ones.
    pub fn scan_in_any_order(&self, context: &Context, mut visit: impl FnMut(&Rows)) -> Result<()> {
        if !matches!(self.merging, Merging::Set) || self.removed.is_some() {
            return self.scan(context, |rows| {
                visit(rows);
                Ok(())
            });
        }
        let mut rows = self.empty_rows(context);
        for table in &self.tables.tables {
            context.control.check()?;
            let unseen = if table.visit_by_hash(&mut rows, &mut visit)? { 0 } else { table.blocks() };
            for blocks in Rows::batches(0..unseen) {
                context.control.check()?;
                rows.clear();
                table.scan(blocks, &mut rows)?;
                visit(&rows);
            }
        }
        Ok(())
    }

    /// Lets workers add to its shards, if it has several, until [`Facts::end_loan`].
    pub fn lend(&mut self, context: &Context) {
        if self.tables.tables.len() > 1 {
            let empty = Shards::new(self.insertion.empty_table(&self.extents, &context.control.memory));
            self.lent = Some(LentShards::new(std::mem::replace(&mut self.tables, empty)));
        }
    }

    pub fn end_loan(&mut self) {
        if let Some(lent) = self.lent.take() {
            self.tables = lent.give_back();
        }
    }

    /// Splits the table into `count` shards, so that several workers can add to it at once, if it is a set that is growing
    /// into a large hash table. `incoming` blocks are about to feed it, and it has no fresh facts. Returns whether
    /// it did.
    pub fn shard_if_large(&mut self, incoming: usize, count: usize, context: &Context) -> Result<bool> {
        let control = &context.control;
        let ([table], Merging::Set) = (&self.tables.tables[..], &self.merging) else { return Ok(false) };
        let is_sparse = table.dense_bytes() > control.threshold(tuning::UNSHARDED_BYTES)
            && (!table.is_dense() || control.eager_parallelism);
        if !is_sparse || table.is_list() || table.blocks().max(incoming) < control.threshold(tuning::SHARDED_BLOCKS) {
            return Ok(false);
        }
        let empty = |_| self.insertion.empty_table(&self.extents, &control.memory);
        let mut shards = Shards { tables: (0..count).map(empty).collect() };
        let mut feeder = Feeder::default();
        let mut spare = Batch::new(0);
        let columns: Vec<_> = (0..self.extents.len()).collect();
        self.scan(context, |rows| {
            feeder.feed(rows, 0..rows.len, &columns, rows.lane, |batch| {
                self.insertion.add_to_shards(&mut shards, batch, &columns, &mut spare, context)
            })
        })?;
        shards.tables.iter_mut().try_for_each(|table| table.drain(&mut self.empty_rows(context)))?;
        self.tables = shards;
        Ok(true)
    }
}
