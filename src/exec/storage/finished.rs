//! Finished relations.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use loadshare_kernels::{Batch, Index, Rows, Table, WordSet};
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::feed::Feeder;
use super::memo::{Folded, SharedMemo};
use super::search::{Collected, SearchIndex, SearchShape};
use super::shape::Shape;
use super::spill::Spill;
use super::statistics::{Sampler, Statistics};
use crate::exec::{Context, Control, Split, tuning};
use crate::plan::Aggregation;
use crate::{Error, Result};

enum Chunk {
    Held(Arc<Rows>),
    Spilled(Range<u64>),
}

/// Built once, by whichever worker asks first.
type Cache<K, T> = Mutex<HashMap<K, Arc<OnceLock<Result<Arc<T>>>>>>;

/// A relation that no longer changes, with the indexes and sets that have been asked of it.
pub(crate) struct Finished {
    pub id: RelationId,
    arity: usize,
    pub lane: Option<usize>,
    /// False for an input, which can repeat rows.
    pub distinct: bool,
    pub blocks: usize,
    pub facts: usize,
    /// If it was folded as it was derived. It then has only one row of each group.
    pub folded: Option<Arc<Folded>>,
    /// Each chunk's blocks, counted through the relation.
    chunks: Vec<(Range<usize>, Chunk)>,
    spill: Option<Spill>,
    statistics: Cache<(), Statistics>,
    key_words: Cache<usize, Option<Arc<WordSet>>>,
    is_set: Cache<(), bool>,
    sets: Cache<Shape, Table>,
    indexes: Cache<Shape, Index>,
    /// The number that each shape has in `searches`.
    search_shapes: Mutex<Vec<Arc<SearchShape>>>,
    searches: Cache<usize, SearchIndex>,
    /// By shape and slice, until the index takes them. Workers start at the slice after the last one's.
    collected: Cache<(usize, usize), Mutex<Option<Collected>>>,
    next_slice: AtomicUsize,
    /// By the address of an aggregate of the running stage.
    memos: Mutex<HashMap<usize, SharedMemo>>,
    partitions: Cache<(Vec<usize>, Vec<usize>, usize), Index>,
}

/// A [`Finished`] relation in the making.
pub(crate) struct FinishedBuilder(Finished);

impl FinishedBuilder {
    pub fn new(id: RelationId, arity: usize, lane: Option<usize>, distinct: bool) -> Self {
        FinishedBuilder(Finished {
            id,
            arity,
            lane,
            distinct,
            blocks: 0,
            facts: 0,
            folded: None,
            chunks: Vec::new(),
            spill: None,
            statistics: Cache::default(),
            key_words: Cache::default(),
            sets: Cache::default(),
            indexes: Cache::default(),
            search_shapes: Mutex::default(),
            searches: Cache::default(),
            collected: Cache::default(),
            next_slice: AtomicUsize::new(0),
            memos: Mutex::default(),
            is_set: Cache::default(),
            partitions: Cache::default(),
        })
    }

    pub fn hold(&mut self, rows: Arc<Rows>) {
        let relation = &mut self.0;
        let blocks = relation.blocks..relation.blocks + rows.len;
        relation.blocks = blocks.end;
        relation.facts += rows.facts();
        relation.chunks.push((blocks, Chunk::Held(rows)));
    }

    /// Like `hold`, but moves the relation to a file once the run has used half of its memory.
    pub fn push(&mut self, rows: Arc<Rows>, control: &Control) -> Result<()> {
        self.hold(rows);
        if self.0.spill.is_some() || control.is_memory_short() { self.spill(control) } else { Ok(()) }
    }

    /// Moves what it holds to a file, if the run may use one.
    pub fn spill(&mut self, control: &Control) -> Result<()> {
        let relation = &mut self.0;
        let Some(directory) = control.temp_directory.as_ref().filter(|_| relation.arity > 0 && relation.blocks > 0)
        else {
            return Ok(());
        };
        let spill = match &mut relation.spill {
            Some(spill) => spill,
            vacant => vacant.insert(Spill::new(directory)?),
        };
        for (_, chunk) in relation.chunks.iter_mut().rev() {
            let Chunk::Held(rows) = chunk else { break };
            control.check()?;
            *chunk = Chunk::Spilled(spill.write(rows, control)?);
        }
        Ok(())
    }

    pub fn finish(self) -> Arc<Finished> {
        Arc::new(self.0)
    }

    pub(super) fn finish_folded(self, folded: Folded) -> Arc<Finished> {
        Arc::new(Finished { folded: Some(Arc::new(folded)), ..self.0 })
    }
}

impl Finished {
    pub fn is_spilled(&self) -> bool {
        self.spill.is_some()
    }

    /// Its chunks, unless some are in a file.
    pub(super) fn held(&self) -> Option<Vec<&Rows>> {
        self.chunks.iter().map(|(_, chunk)| if let Chunk::Held(rows) = chunk { Some(&**rows) } else { None }).collect()
    }

    /// Calls `visit` with each chunk that has some of these blocks, and their range in it.
    pub fn scan(
        &self,
        blocks: Range<usize>,
        control: &Control,
        mut visit: impl FnMut(&Rows, Range<usize>) -> Result<()>,
    ) -> Result<()> {
        let first = self.chunks.partition_point(|(held, _)| held.end <= blocks.start);
        for (held, chunk) in self.chunks[first..].iter().take_while(|(held, _)| held.start < blocks.end) {
            control.check()?;
            let range = blocks.start.max(held.start) - held.start..blocks.end.min(held.end) - held.start;
            match (chunk, &self.spill) {
                (Chunk::Held(rows), _) => visit(rows, range)?,
                (Chunk::Spilled(place), spill) => {
                    let mut rows = Rows::new(self.arity, self.lane, &control.memory);
                    spill.as_ref().expect("a spilled chunk has a file").read(place, &mut rows)?;
                    visit(&rows, range)?;
                }
            }
        }
        Ok(())
    }

    /// Feeds some blocks to `sink` as the variables `0..columns.len()`, with a lane only at position `lane`.
    pub(super) fn feed(
        &self,
        blocks: Range<usize>,
        columns: &[usize],
        lane: Option<usize>,
        control: &Control,
        sink: &mut dyn FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        let mut feeder = Feeder::with_width(columns.len() + 1);
        self.scan(blocks, control, |rows, range| {
            feeder.feed(rows, range, columns, lane, |batch| control.check().and_then(|()| sink(batch)))
        })
    }

    fn cached<K: std::hash::Hash + Eq + Clone, T>(
        &self,
        cache: &Cache<K, T>,
        key: &K,
        context: &Context,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let cell = cache.lock().entry(key.clone()).or_default().clone();
        cell.get_or_init(|| build().map(Arc::new)).clone().map_err(|error| {
            // It may fit later, when fewer versions run.
            cache.lock().remove(key);
            let name = context.plan.program.describe_relation(self.id);
            context.control.blame(error, || format!("an index on {name}, which has {} rows,", self.facts))
        })
    }

    pub fn statistics(&self, context: &Context) -> Result<Arc<Statistics>> {
        self.cached(&self.statistics, &(), context, || {
            let mut sampler = Sampler::new(self.arity, self.facts);
            self.scan(0..self.blocks, &context.control, |rows, _| {
                sampler.add(rows);
                Ok(())
            })?;
            Ok(sampler.finish())
        })
    }

    /// Whether all its rows agree on these columns.
    pub fn is_constant(&self, columns: &[usize]) -> bool {
        let is_constant = |rows: &Rows, column: usize| {
            rows.columns[column].windows(2).all(|pair| pair[0] == pair[1])
                && (rows.lane != Some(column) || rows.facts() == 1)
        };
        match &self.chunks[..] {
            [(_, Chunk::Held(rows))] => columns.iter().all(|&column| is_constant(rows, column)),
            chunks => chunks.is_empty(),
        }
    }

    /// Whether a column is known to have another word in each fact.
    pub fn is_key(&self, column: usize, context: &Context) -> Result<bool> {
        Ok(self.facts <= 1 || self.key_words(column, context)?.is_some())
    }

    /// Whether no row is there twice. It finds that out only where it is small enough to be hashed within the cache.
    pub fn is_known_as_set(&self, context: &Context) -> Result<bool> {
        if self.distinct || self.facts > tuning::LARGE_INPUT_FACTS {
            return Ok(self.distinct);
        }
        let find = || {
            let columns: Vec<_> = (0..self.arity).collect();
            let shape = Shape { lane: self.arity.checked_sub(1), columns, keys: None, exact: false };
            let mut rows = Rows::new(self.arity, shape.lane, &context.control.memory);
            self.build_set(&shape, context)?.drain(&mut rows)?;
            Ok(rows.facts() == self.facts)
        };
        Ok(unless_memory_is_short(self.cached(&self.is_set, &(), context, find))?.is_some_and(|is_set| *is_set))
    }

    pub(super) fn key_words(&self, column: usize, context: &Context) -> Result<Option<Arc<WordSet>>> {
        let find = || Ok(self.find_key_words(column, context)?.map(Arc::new));
        Ok(unless_memory_is_short(self.cached(&self.key_words, &column, context, find))?
            .and_then(|words| (*words).clone()))
    }

    /// Whether these columns may repeat a row: at all if `exact`, else often enough to cost time.
    pub fn repeats(&self, columns: &[usize], exact: bool, context: &Context) -> Result<bool> {
        if self.distinct && columns.len() == self.arity {
            return Ok(false);
        }
        if exact {
            for &column in columns {
                if self.is_key(column, context)? {
                    return Ok(false);
                }
            }
            return Ok(true);
        }
        let is_large = self.facts > tuning::LARGE_INPUT_FACTS;
        let tolerated = if is_large { tuning::TOLERATED_COPIES_WHEN_LARGE } else { tuning::TOLERATED_COPIES };
        Ok(self.statistics(context)?.multiplicity(columns, None) > tolerated)
    }

    pub(super) fn build_set(&self, shape: &Shape, context: &Context) -> Result<Table> {
        let mut set = shape.set(&context.values.extents(self.id), &context.control.memory);
        set.expect(self.blocks);
        let variables = shape.variables();
        self.feed(0..self.blocks, &shape.columns, shape.lane, &context.control, &mut |batch| {
            Ok(set.insert(batch, &variables)?)
        })?;
        Ok(set)
    }

    pub fn set(&self, shape: &Shape, context: &Context) -> Result<Arc<Table>> {
        self.cached(&self.sets, shape, context, || self.build_set(shape, context))
    }

    pub fn index(&self, shape: &Shape, context: &Context) -> Result<Arc<Index>> {
        self.cached(&self.indexes, shape, context, || self.build_index(shape, context))
    }

    /// Steps compute a search index's keys, so it is the caller that can `collect` a chunk's blocks. Where they call
    /// functions, the workers that ask at once each collect a slice.
    pub fn search_index(
        &self,
        shape: &Arc<SearchShape>,
        context: &Context,
        mut collect: impl FnMut(&Rows, Range<usize>, &mut Collected) -> Result<()>,
    ) -> Result<Arc<SearchIndex>> {
        let mut shapes = self.search_shapes.lock();
        let number = shapes.iter().position(|known| known == shape).unwrap_or_else(|| {
            shapes.push(shape.clone());
            shapes.len() - 1
        });
        drop(shapes);
        let control = &context.control;
        let slices = if shape.calls_functions() { self.slices(context) } else { 1 };
        let mut collect_slice = |slice: usize| {
            let mut collected = Collected::new(shape, &control.memory);
            if self.facts.saturating_mul(tuning::BYTES_A_FACT) < control.pool.limit {
                collected.expect(if slice == 0 { self.facts } else { self.facts / slices });
            }
            self.scan(self.slice(slice, slices), control, |rows, blocks| collect(rows, blocks, &mut collected))?;
            Ok(collected)
        };
        let mut cells = vec![None; slices];
        let first = self.next_slice.fetch_add(1, Relaxed);
        for slice in (first..first + slices).map(|slice| slice % slices) {
            let build = || collect_slice(slice).map(|collected| Mutex::new(Some(collected)));
            cells[slice] = Some(self.cached(&self.collected, &(number, slice), context, build)?);
        }
        self.cached(&self.searches, &number, context, || {
            let mut index = SearchIndex::new(shape, &control.memory);
            for (slice, cell) in cells.iter().flatten().enumerate() {
                // An attempt that ran out of memory has used it up.
                let taken = cell.lock().take();
                index.collected.take_over(taken.map_or_else(|| collect_slice(slice), Ok)?)?;
            }
            index.publish(shape, context)?;
            index.seal(shape, &control.memory);
            Ok(index)
        })
    }

    /// The blocks of one of so many slices.
    fn slice(&self, slice: usize, slices: usize) -> Range<usize> {
        self.blocks * slice / slices..self.blocks * (slice + 1) / slices
    }

    /// The number of slices that are partitioned separately, so that workers can do one each.
    pub fn slices(&self, context: &Context) -> usize {
        let least_blocks = context.control.threshold(tuning::LEAST_SLICE_BLOCKS);
        (self.blocks / least_blocks).clamp(1, context.control.concurrent_workers())
    }

    /// An index from each version to the `columns` of a slice's rows whose `hashed` columns put them in it.
    pub fn partition(
        &self,
        columns: &[usize],
        hashed: &[usize],
        split: Split,
        slice: usize,
        context: &Context,
    ) -> Result<Arc<Index>> {
        self.cached(&self.partitions, &(columns.to_vec(), hashed.to_vec(), slice), context, || {
            self.build_partition(columns, hashed, split, self.slice(slice, self.slices(context)), context)
        })
    }

    /// The memo that all workers share for an aggregate that reads this relation first.
    pub fn shared_memo(&self, aggregation: &Aggregation) -> SharedMemo {
        self.memos.lock().entry(std::ptr::from_ref(aggregation).addr()).or_default().clone()
    }

    /// Frees what serves only one stage: the partitions of its split, and the search indexes and memos of its clauses.
    pub fn end_stage(&self) {
        self.memos.lock().clear();
        self.partitions.lock().clear();
        self.search_shapes.lock().clear();
        self.searches.lock().clear();
        self.collected.lock().clear();
    }
}

/// For what only saves time.
fn unless_memory_is_short<T>(outcome: Result<T>) -> Result<Option<T>> {
    if let Err(Error::Memory(_)) = outcome { Ok(None) } else { outcome.map(Some) }
}
