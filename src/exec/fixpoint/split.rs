//! Decides how many restricted versions a stage runs as, and which rows go to each.

use std::collections::BTreeMap;

use loadshare_language::ir::RelationId;
use loadshare_language::parallel::{Mode, Strategy};

use super::listings::Listings;
use super::repeats::Listing;
use crate::Result;
use crate::exec::compile::ClauseRun;
use crate::exec::storage::{Database, Finished};
use crate::exec::{Split, tuning};
use crate::plan::{Access, Clause, Operation, Stage};

type Pivots = BTreeMap<RelationId, Vec<usize>>;

/// The rows that a stage's versions start from.
struct Seeds<'a> {
    /// The atom that drives each restricted clause, and gives it the rows of its version.
    drivers: Vec<&'a Access>,
    /// Whether some clause has no such atom, and so tests each of its rows against the version.
    has_filtered_clause: bool,
    /// Whether some clause would have to test far more rows if those of its version drove it.
    has_misled_clause: bool,
    rows: usize,
}

/// The split of a stage that is about to run, with its drivers partitioned. It is `Whole` where versions do not pay.
pub(crate) fn choose_split(database: &Database, stage: &Stage, pivots: &Pivots, listings: &Listings) -> Result<Split> {
    let context = &database.context;
    let control = &context.control;
    let seeds = Seeds::of(database, stage)?;
    let split = seeds.split(database, stage, pivots, listings);
    if split != Split::Whole {
        // Left to the versions, the workers would all wait for one partition after another.
        let slices_of = |&atom: &&'_ Access| 0..database.finished(atom.relation).slices(context);
        let slices = seeds.drivers.iter().flat_map(|atom| slices_of(atom).map(move |slice| (atom, slice)));
        let workers = if seeds.are_few(database) { 1 } else { control.concurrent_workers() };
        control.share(workers, slices.collect(), |(atom, slice)| {
            let columns: Vec<_> = atom.bindings().map(|(column, _)| column).collect();
            let hashed = atom.restricted.as_deref().unwrap_or_default();
            database.finished(atom.relation).partition(&columns, hashed, split, slice, context).map(drop)
        })?;
    }
    Ok(split)
}

/// Whether a stage will run as several versions. If it reads relations that are still to be computed, they are taken
/// to be large.
pub(crate) fn would_split(database: &Database, stage: &Stage) -> Result<bool> {
    let is_known = |atom: &Access| stage.computes(atom.relation) || database.get(atom.relation).is_some();
    Ok(match &stage.mode {
        Mode::Serial | Mode::Rounds => false,
        Mode::Versions { pivots } if stage.clauses().all(|clause| clause.body.atoms.iter().all(is_known)) => {
            Seeds::of(database, stage)?.split(database, stage, pivots, &Listings::default()) != Split::Whole
        }
        Mode::Versions { .. } | Mode::Network(_) => true,
    })
}

impl<'a> Seeds<'a> {
    fn of(database: &'a Database, stage: &'a Stage) -> Result<Self> {
        let mut seeds = Seeds { drivers: Vec::new(), has_filtered_clause: false, has_misled_clause: false, rows: 0 };
        for clause in stage.clauses().filter(|clause| clause.is_restricted()) {
            let atoms = &clause.body.atoms;
            let reads_stage = atoms.iter().any(|atom| stage.computes(atom.relation));
            let run =
                ClauseRun { plan: &database.context.plan, stage, clause, delta: None, is_split: true, driver: None };
            let driver = if reads_stage { None } else { run.driver(database)? };
            seeds.has_misled_clause |= driver.is_some() && run.suffers_from_split(database)?;
            match driver.map(|atom| &atoms[atom]).filter(|atom| atom.restricted.is_some()) {
                Some(atom) => {
                    seeds.rows += database.finished(atom.relation).facts;
                    seeds.drivers.push(atom);
                }
                None => seeds.has_filtered_clause = true,
            }
        }
        Ok(seeds)
    }

    fn are_few(&self, database: &Database) -> bool {
        self.rows < database.context.control.threshold(tuning::LEAST_SEEDS)
    }

    fn split(&self, database: &Database, stage: &Stage, pivots: &Pivots, listings: &Listings) -> Split {
        let workers = database.context.control.workers;
        if stage.strata.iter().any(|stratum| stratum.scheduled.strategy == Strategy::Share) {
            Split::Hashed(workers)
        } else if self.has_misled_clause || !stage.is_recursive() && self.are_better_whole(database, stage) {
            Split::Whole
        } else if self.has_filtered_clause {
            Split::Hashed(workers * tuning::FEW_VERSIONS_A_WORKER)
        } else {
            self.split_by_pivot(database, stage, pivots, listings)
        }
    }

    /// For a stage that is not recursive.
    fn are_better_whole(&self, database: &Database, stage: &Stage) -> bool {
        let control = &database.context.control;
        // Partitioning a relation takes memory for each fact, where it has masks or a file now.
        let is_packed = |relation: &Finished| {
            relation.is_spilled()
                || relation.facts > tuning::PACKED_FACTS_A_BLOCK * relation.blocks + tuning::PACKED_SLACK
        };
        // Where rules only filter and project, partitioning their input is more work than running them.
        let only_filters = !control.eager_parallelism
            && stage.clauses().all(only_filters)
            && self.rows.saturating_mul(tuning::BYTES_A_FACT) < control.pool.limit;
        self.are_few(database)
            || only_filters
            || self.drivers.iter().any(|atom| is_packed(&database.finished(atom.relation)))
    }

    fn split_by_pivot(&self, database: &Database, stage: &Stage, pivots: &Pivots, listings: &Listings) -> Split {
        let context = &database.context;
        let workers = context.control.concurrent_workers();
        let mut words = 0;
        let mut is_constant = true;
        for atom in &self.drivers {
            let hashed = atom.restricted.as_deref().unwrap_or_default();
            is_constant &= database.finished(atom.relation).is_constant(hashed);
            words = words.max(if let [column] = hashed {
                context.values.column(atom.relation, *column).size()
            } else {
                u64::MAX
            });
        }
        if is_constant {
            return Split::Whole;
        }
        let recursive = stage.strata.iter().filter(|stratum| stratum.is_recursive());
        // A list has no masks to fill and no table to keep small.
        let in_tables: Vec<_> = recursive
            .flat_map(|stratum| stratum.scheduled.relations.iter().copied())
            .filter(|&id| listings.get(id) != Some(Listing::Proved))
            .collect();
        let pivot_is_lane =
            |id: &RelationId| pivots.get(id).is_some_and(|pivot| context.plan.lanes[*id].as_slice() == &pivot[..]);
        let wanted = if in_tables.iter().any(pivot_is_lane) {
            // One mask's worth of pivot values each.
            (self.rows.min(words.try_into().unwrap_or(usize::MAX)) / 64).max(workers * tuning::FEW_VERSIONS_A_WORKER)
        } else {
            let seeds_a_version =
                if in_tables.is_empty() { tuning::SEEDS_A_VERSION } else { tuning::RECURSIVE_SEEDS_A_VERSION };
            (self.rows / seeds_a_version).max(workers * tuning::VERSIONS_A_WORKER)
        };
        if words >= 1 << 32 {
            return Split::Hashed(wanted);
        }
        let bits = (words as usize / wanted).max(1).ilog2();
        Split::Windows { bits, count: (words as usize).div_ceil(1 << bits) }
    }
}

fn only_filters(clause: &Clause) -> bool {
    let reads_more = |operation: &Operation| {
        matches!(
            operation,
            Operation::Range { .. } | Operation::Elements { .. } | Operation::Aggregate(_) | Operation::Absent(_)
        )
    };
    clause.body.atoms.len() <= 1 && !clause.body.operations.iter().any(reads_more)
}
