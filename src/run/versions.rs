//! Runs a stage as restricted versions that do not communicate.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Strategy;
use parking_lot::Mutex;

use super::profile::Entry;
use super::results::{Pending, Results};
use crate::exec::{Context, Site, Split, Version};
use crate::plan::{Access, Operation, Stage};
use crate::{Error, Result};

/// A stage that is not recursive runs whole if it starts from fewer rows than this.
const LEAST_SEEDS: usize = 4096;
/// About how many rows a version starts from, where its pivot values are not one mask.
const SEEDS_A_VERSION: usize = 1024;
/// A generous guess at what a fact takes in a hash table.
const BYTES_A_FACT: usize = 256;
/// A version that does not fit in memory is halved until it is in this many pieces.
const MOST_PIECES: u32 = 1 << 12;

type Pivots = BTreeMap<RelationId, Vec<usize>>;

pub(super) struct Versions<'a> {
    context: &'a Context,
    stage: &'a Stage,
    pivots: &'a Pivots,
    split: Split,
    next: AtomicUsize,
    /// The versions that did not fit in memory beside others.
    postponed: Mutex<Vec<Version>>,
    /// Where the relations without a pivot are deduplicated.
    overlaps: Mutex<Site<'a>>,
}

/// Splits the stage, unless it is better run whole.
pub(super) fn choose<'a>(context: &'a Context, stage: &'a Stage, pivots: &'a Pivots) -> Result<Option<Versions<'a>>> {
    let control = &context.control;
    // For each restricted rule, its smallest atom under the version filter.
    let mut drivers: Vec<Option<&Access>> = Vec::new();
    for clause in
        stage.clauses().filter(|clause| clause.body.operations.iter().any(|op| matches!(op, Operation::Restrict(_))))
    {
        let is_stored = |atom: &Access| !stage.positions.contains_key(&atom.relation);
        let candidates = clause
            .body
            .atoms
            .iter()
            .filter(|atom| atom.restricted.is_some() && clause.body.atoms.iter().all(is_stored));
        drivers.push(candidates.min_by_key(|atom| context.stored(atom.relation).facts));
    }
    let stored: Vec<_> = drivers.iter().flatten().map(|atom| context.stored(atom.relation)).collect();
    let seeds: usize = stored.iter().map(|stored| stored.facts).sum();
    let is_recursive = stage.strata.iter().any(|stratum| stratum.is_recursive());
    let is_shared = stage.strata.iter().any(|stratum| stratum.scheduled.strategy == Strategy::Share);
    // Splitting a relation by version takes memory for each fact, where it has masks or a file now.
    let is_packed = stored.iter().any(|stored| stored.is_spilled() || stored.facts > 4 * stored.blocks + (1 << 20));
    // Where rules only filter and project, partitioning their input is more work than running them.
    let only_filters = !control.eager_parallelism
        && stage.clauses().all(|clause| {
            let is_plain = |operation: &Operation| {
                !matches!(operation, Operation::Range { .. } | Operation::Aggregate(_) | Operation::Absent(_))
            };
            clause.body.atoms.len() <= 1 && clause.body.operations.iter().all(is_plain)
        })
        && seeds.saturating_mul(BYTES_A_FACT) < control.pool.limit;
    let small = !control.eager_parallelism && seeds < LEAST_SEEDS;
    let split = if is_shared {
        Split::Hashed(control.workers)
    } else if !is_recursive && (small || is_packed || only_filters) {
        return Ok(None);
    } else if drivers.iter().any(Option::is_none) {
        // Some rule is filtered and not driven by its version, so each version repeats its work.
        Split::Hashed(control.workers * 2)
    } else {
        let drivers: Vec<_> = drivers.into_iter().flatten().collect();
        let Some(split) = split_by_pivot(context, stage, pivots, &drivers, seeds) else { return Ok(None) };
        // Left to the versions, the workers would all wait for one partition after another.
        let slices = drivers
            .iter()
            .flat_map(|atom| (0..context.stored(atom.relation).slices(context)).map(move |slice| (atom, slice)));
        control.share(if small { 1 } else { control.concurrent_workers() }, slices.collect(), |(atom, slice)| {
            let columns: Vec<_> = atom.bindings().map(|(column, _)| column).collect();
            let hashed = atom.restricted.as_deref().unwrap_or_default();
            context.stored(atom.relation).partition(&columns, hashed, split, slice, context).map(drop)
        })?;
        split
    };
    let overlaps = Mutex::new(Site::new(context, stage, Split::Whole, 1));
    Ok(Some(Versions {
        context,
        stage,
        pivots,
        split,
        next: AtomicUsize::new(0),
        postponed: Mutex::default(),
        overlaps,
    }))
}

fn split_by_pivot(
    context: &Context,
    stage: &Stage,
    pivots: &Pivots,
    drivers: &[&Access],
    seeds: usize,
) -> Option<Split> {
    let workers = context.control.concurrent_workers();
    let (mut words, mut is_constant) = (0, true);
    for atom in drivers {
        let hashed = atom.restricted.as_deref().unwrap_or_default();
        is_constant &= context.stored(atom.relation).is_constant(hashed);
        words = words.max(if let [column] = hashed {
            context.values.column(atom.relation, *column).size()
        } else {
            u64::MAX
        });
    }
    if is_constant {
        return None;
    }
    let is_masked = stage.strata.iter().filter(|stratum| stratum.is_recursive()).any(|stratum| {
        let relations = stratum.scheduled.relations.iter();
        relations
            .into_iter()
            .any(|id| pivots.get(id).is_some_and(|pivot| context.plan.lanes[*id].as_slice() == &pivot[..]))
    });
    let wanted = match is_masked {
        true => (seeds.min(words.try_into().unwrap_or(usize::MAX)) / 64).max(workers * 2),
        false if stage.strata.iter().any(|stratum| stratum.is_recursive()) => {
            (seeds * 8 / SEEDS_A_VERSION).max(workers * 16)
        }
        false => (seeds / SEEDS_A_VERSION).max(workers * 16),
    };
    if words >= 1 << 32 {
        return Some(Split::Hashed(wanted));
    }
    let bits = (words as usize / wanted).max(1).ilog2();
    Some(Split::Windows { bits, count: (words as usize).div_ceil(1 << bits) })
}

/// A worker's state for the stage.
struct Hand<'a> {
    site: Option<Site<'a>>,
    pending: Pending,
    /// By stratum.
    entries: Vec<Entry>,
}

impl<'a> Versions<'a> {
    pub fn run(&self, results: &Results<'_>) -> Result<Vec<Entry>> {
        let control = &self.context.control;
        let hand = |worker| {
            let entries = self.stage.strata.iter().map(|stratum| Entry::new(stratum.number, worker)).collect();
            Hand { site: None, pending: results.pending(), entries }
        };
        let mut hands: Vec<_> = (0..control.workers.min(self.split.count())).map(hand).collect();
        let has_few = hands.len() == self.split.count();
        self.next.store(if has_few { hands.len() } else { 0 }, Relaxed);
        control.parallel(&mut hands, |worker, hand| {
            let own = has_few.then_some(worker).into_iter();
            for index in own.chain(std::iter::repeat_with(|| self.next.fetch_add(1, Relaxed))) {
                if index >= self.split.count() {
                    break;
                }
                // A worker that runs out of memory leaves it to the others.
                if self.attempt(Version::whole(index), hand, results)?.is_some() {
                    self.postponed.lock().push(Version::whole(index));
                    break;
                }
            }
            hand.site = None;
            results.flush(&mut hand.pending)
        })?;
        self.finish_alone(&mut hands[0], results)?;
        let mut overlaps = self.overlaps.lock();
        (0..self.stage.strata.len()).try_for_each(|stratum| overlaps.advance(stratum).map(drop))?;
        for (index, _) in
            results.outlets.iter().enumerate().filter(|(_, outlet)| !self.pivots.contains_key(&outlet.relation))
        {
            results.take(index, &overlaps, &mut hands[0].pending)?;
        }
        results.flush(&mut hands[0].pending)?;
        Ok(hands.into_iter().flat_map(|hand| hand.entries).collect())
    }

    /// Runs what is left one version at a time, and in pieces where that is still too much.
    fn finish_alone(&self, hand: &mut Hand<'a>, results: &Results<'_>) -> Result<()> {
        let mut left = std::mem::take(&mut *self.postponed.lock());
        if !left.is_empty() {
            results.spill()?;
        }
        let mut untouched = (self.next.load(Relaxed)..self.split.count()).map(Version::whole);
        while let Some(version) = left.pop().or_else(|| untouched.next()) {
            match self.attempt(version, hand, results)? {
                Some(error) if version.pieces >= MOST_PIECES => return Err(error),
                Some(_) => left.extend(version.halves()),
                None => {}
            }
        }
        hand.site = None;
        Ok(())
    }

    /// Computes a version and passes its facts on. Returns the error if it did not fit, in which
    /// case nothing was passed on.
    fn attempt(&self, version: Version, hand: &mut Hand<'a>, results: &Results<'_>) -> Result<Option<Error>> {
        self.context.control.check()?;
        let site = hand.site.get_or_insert_with(|| Site::new(self.context, self.stage, self.split, 1));
        site.start(version);
        for (stratum, entry) in hand.entries.iter_mut().enumerate() {
            let start = Instant::now();
            match site.fixpoint(stratum) {
                Err(error @ Error::Memory(_)) => {
                    hand.site = None;
                    return Ok(Some(error));
                }
                outcome => outcome?,
            }
            site.take_tallies().for_each(|tally| entry.add_version(tally, start.elapsed()));
        }
        for (index, outlet) in results.outlets.iter().enumerate() {
            if self.pivots.contains_key(&outlet.relation) {
                results.take(index, site, &mut hand.pending)?;
            } else {
                let merged = site.scan(outlet.relation, |rows| self.overlaps.lock().insert(outlet.relation, rows));
                merged.map_err(|error| {
                    self.context.control.blame(error, || format!("`{}`", self.context.plan.names(&[outlet.relation])))
                })?;
            }
        }
        Ok(None)
    }
}
