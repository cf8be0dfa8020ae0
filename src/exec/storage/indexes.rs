//! Builds the indexes and partitions of a finished relation.

use std::ops::Range;
use std::sync::Arc;

use loadshare_kernels::{Batch, Extent, Index, Rows, Source, Team, Word, WordSet, vectorized};
use parking_lot::Mutex;

use super::feed::Feeder;
use super::finished::Finished;
use super::shape::Shape;
use crate::Result;
use crate::exec::{Context, Split, Workers, tuning};

impl Finished {
    pub(super) fn build_index(&self, shape: &Shape, context: &Context) -> Result<Index> {
        let control = &*context.control;
        let variables = shape.variables();
        let index = shape.index(&context.values.extents(self.id), &control.memory);
        if shape.keeps_lane(self.lane) && !self.repeats(&shape.columns, shape.exact, context)? {
            if let (Some(1), Some(chunks)) =
                (shape.keys, self.held().filter(|_| shape.lane.is_some() == self.lane.is_some()))
            {
                let keys = if self.lane.is_none() { self.key_words(shape.columns[0], context)? } else { None };
                if let Some(index) = build_direct(&chunks, &shape.columns, keys, context)? {
                    return Ok(index);
                }
            }
            return build(index, self.blocks, &variables, |sink| {
                self.feed(0..self.blocks, &shape.columns, shape.lane, control, sink)
            });
        }
        if let Some(index) = self.build_if_distinct(shape, context)? {
            return Ok(index);
        }
        let mut rows = Rows::new(variables.len(), shape.lane, &control.memory);
        if !self.gather_sorted(shape, &mut rows, context)? {
            self.build_set(shape, context)?.drain(&mut rows)?;
        }
        if shape.keys == Some(1)
            && let Some(index) = build_direct(&[&rows], &variables, None, context)?
        {
            return Ok(index);
        }
        let mut feeder = Feeder::default();
        build(index, rows.len, &variables, |sink| {
            feeder.feed(&rows, 0..rows.len, &variables, shape.lane, |batch| control.check().and_then(|()| sink(batch)))
        })
    }

    /// An exact index on rows in which a sample shows no repeat. Checking each key's few entries afterwards is far
    /// cheaper than hashing all the rows first.
    fn build_if_distinct(&self, shape: &Shape, context: &Context) -> Result<Option<Index>> {
        let is_plain = shape.exact && shape.keys == Some(1) && shape.lane.is_none() && self.lane.is_none();
        let Some(chunks) = self.held().filter(|_| is_plain) else { return Ok(None) };
        let statistics = self.statistics(context)?;
        if statistics.multiplicity(&shape.columns, None) > 1.0
            || statistics.multiplicity(&shape.columns[..1], None) > tuning::MOST_CHECKED_ENTRIES
        {
            return Ok(None);
        }
        let Some(index) = build_direct(&chunks, &shape.columns, None, context)? else { return Ok(None) };
        Ok(index.is_known_as_set(&context.control.team(self.blocks))?.then_some(index))
    }

    /// Gathers the masks of an index without a hash table, if the facts of a block come one after another.
    /// Returns false, and leaves `rows` empty, if they do not.
    fn gather_sorted(&self, shape: &Shape, rows: &mut Rows, context: &Context) -> Result<bool> {
        let Some(lane) = shape.lane.filter(|_| !shape.exact) else { return Ok(false) };
        let variables = shape.variables();
        self.feed(0..self.blocks, &shape.columns, None, &context.control, &mut |batch| {
            batch.gather_masks(lane, &variables[..lane]);
            Ok(rows.append(batch, &variables)?)
        })?;
        let is_gathered = rows.len * 3 <= self.facts * 2 && !self.repeats(&shape.columns, false, context)?;
        if !is_gathered {
            rows.clear();
        }
        Ok(is_gathered)
    }

    pub(super) fn build_partition(
        &self,
        columns: &[usize],
        hashed: &[usize],
        split: Split,
        blocks: Range<usize>,
        context: &Context,
    ) -> Result<Index> {
        let control = &*context.control;
        if let (Split::Windows { bits, count }, &[key], None, Some(chunks)) = (split, hashed, self.lane, self.held()) {
            let source =
                Source { slices: vec![parts(&chunks, blocks)], key, shift: bits, values: columns, is_laned: false };
            return Index::of_range(&source, 0, count, &control.memory, &control.team(0));
        }
        let version = columns.len();
        let hashed: Vec<_> =
            hashed.iter().filter_map(|column| columns.iter().position(|other| other == column)).collect();
        let variables: Vec<_> = [version].into_iter().chain(0..version).collect();
        let index = Index::new(&[Extent::Below(split.count() as u64)], columns.len(), false, &control.memory);
        build(index, self.facts, &variables, |sink| {
            self.feed(blocks.clone(), columns, None, control, &mut |batch| {
                split.assign(batch, &hashed, version);
                sink(batch)
            })
        })
    }

    /// The words of a column, if no two facts have the same and a bitmap can show it.
    pub(super) fn find_key_words(&self, column: usize, context: &Context) -> Result<Option<WordSet>> {
        let control = &*context.control;
        let is_large = self.facts >= control.threshold(tuning::DIRECT_ROWS);
        let Some(chunks) = self.held().filter(|_| is_large) else { return Ok(None) };
        if self.statistics(context)?.multiplicity(&[column], None) > 1.0 {
            return Ok(None);
        }
        let (mut first, mut last) = word_range(&chunks, column, &control.team(self.blocks))?;
        if self.lane == Some(column) {
            first <<= 6;
            last = (last << 6) | 63;
        }
        if (last - first) as usize >= self.facts.saturating_mul(tuning::KEY_BITS_A_ROW).min(u32::MAX as usize) {
            return Ok(None);
        }
        let mut words = WordSet::new(first, last - first + 1, &control.memory)?;
        // Without the lane, the facts of a block would come as one row.
        let mut is_key = self.lane == Some(column) || self.facts == self.blocks;
        self.feed(0..self.blocks, &[column], None, control, &mut |batch| {
            is_key = is_key && words.insert(batch.column(0));
            Ok(())
        })?;
        Ok(is_key.then_some(words))
    }
}

/// An index on the first of the `columns`, if its words lie close together. It has the chunks' lane, if they have
/// one. `keys` are those words, where they all differ.
fn build_direct(
    chunks: &[&Rows],
    columns: &[usize],
    keys: Option<Arc<WordSet>>,
    context: &Context,
) -> Result<Option<Index>> {
    let control = &*context.control;
    let blocks: usize = chunks.iter().map(|rows| rows.len).sum();
    if blocks < control.threshold(tuning::DIRECT_ROWS) {
        return Ok(None);
    }
    let team = control.team(blocks);
    let most_words = blocks * tuning::DIRECT_WORDS_A_ROW;
    let source = |slices: usize| Source {
        slices: (0..slices)
            .map(|slice| parts(chunks, blocks * slice / slices..blocks * (slice + 1) / slices))
            .collect(),
        key: columns[0],
        shift: 0,
        values: &columns[1..],
        is_laned: chunks[0].lane.is_some(),
    };
    if let Some(keys) =
        keys.filter(|keys| keys.span() * (columns.len() - 1) <= most_words + blocks * (columns.len() - 1))
    {
        return Index::of_unique(&source(team.count), keys, &control.memory, &team).map(Some);
    }
    let (first, last) = word_range(chunks, columns[0], &team)?;
    let count = (last - first) as usize + 1;
    // Each slice has an array of its own while the index is built.
    match (most_words / count).min(team.count) {
        0 => Ok(None),
        slices => Index::of_range(&source(slices), first, count, &control.memory, &team).map(Some),
    }
}

/// These blocks, counted through the chunks, as ranges within them.
fn parts<'a>(chunks: &[&'a Rows], mut blocks: Range<usize>) -> Vec<(&'a Rows, Range<usize>)> {
    let mut parts = Vec::new();
    for &rows in chunks {
        parts.extend(Some((rows, blocks.start..blocks.end.min(rows.len))).filter(|(_, own)| !own.is_empty()));
        blocks = blocks.start.saturating_sub(rows.len)..blocks.end.saturating_sub(rows.len);
    }
    parts
}

/// The least and the greatest word of a column that has some.
fn word_range(chunks: &[&Rows], column: usize, team: &Workers<'_>) -> Result<(Word, Word)> {
    let widest = |(first, last): (Word, Word), (least, greatest): (Word, Word)| (first.min(least), last.max(greatest));
    let range = Mutex::new((Word::MAX, 0));
    team.each(chunks.iter().flat_map(|rows| rows.columns[column].chunks(tuning::SCANNED_WORDS)).collect(), |words| {
        let own = vectorized(
            #[inline(always)]
            || words.iter().fold((Word::MAX, 0), |range, &word| widest(range, (word, word))),
        );
        let mut range = range.lock();
        *range = widest(*range, own);
        Ok(())
    })?;
    Ok(range.into_inner())
}

/// Builds an index in two passes over the same rows.
fn build(
    mut index: Index,
    entries: usize,
    variables: &[usize],
    mut pass: impl FnMut(&mut dyn FnMut(&mut Batch) -> Result<()>) -> Result<()>,
) -> Result<Index> {
    index.expect(entries);
    pass(&mut |batch| Ok(index.count(batch, variables)?))?;
    index.allot()?;
    pass(&mut |batch| Ok(index.place(batch, variables)?))?;
    Ok(index)
}
