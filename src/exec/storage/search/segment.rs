//! A sorted part of a search index.

use std::ops::Range;

use loadshare_kernels::{Buffer, Extent, SortedIndex, Unsorted, Word};

use super::collected::Collected;
use super::shape::SearchShape;
use super::summary::Summary;
use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::{Measure, Variable};
use crate::values::Ranks;

pub(crate) struct Segment {
    pub sorted: SortedIndex,
    /// Whether it holds strays, which have no keys but the plain ones.
    pub is_stray: bool,
    /// For each sort key that is a word, the ranks that stand for its values here.
    pub ranks: Vec<Option<Ranks>>,
    /// Absent where ranges cannot be folded at once.
    pub summary: Option<Summary>,
    /// Of the collected rows.
    pub(super) rows: Range<usize>,
}

impl Segment {
    pub(super) fn new(
        rows: Range<usize>,
        is_stray: bool,
        collected: &Collected,
        shape: &SearchShape,
        context: &Context,
    ) -> Result<Segment> {
        let control = &context.control;
        let check = || control.check();
        let domain = |variable: Variable| &context.values.domains[shape.domains[&variable]];
        let mut extents: Vec<_> = shape.plain_keys.iter().map(|&variable| domain(variable).extent()).collect();
        let mut ranks = Vec::new();
        let mut ranked_keys = Vec::new();
        if !is_stray {
            for key in &shape.computed_keys {
                match key {
                    Measure::Word(variable) => extents.push(domain(*variable).extent()),
                    _ => extents.extend([Extent::Below(1 << Word::BITS); 2]),
                }
            }
            for (key, column) in shape.sort_keys.iter().zip(&collected.keys) {
                let Measure::Word(variable) = key.measure else {
                    ranks.push(None);
                    ranked_keys.push(None);
                    continue;
                };
                let mut words = Buffer::new(&control.memory);
                words.extend(column[rows.clone()].iter().map(|&word| word as Word))?;
                let (own, mut keys) =
                    Ranks::new(&words, &context.values.order(domain(variable)), &control.memory, &check)?;
                keys.iter_mut().for_each(|rank| *rank = key.of(*rank as i64));
                ranks.push(Some(own));
                ranked_keys.push(Some(keys));
            }
        }
        if rows.len() < tuning::DENSE_SEGMENT_ROWS {
            extents.fill(Extent::Below(1 << Word::BITS));
        }
        let keys = ranked_keys.iter().zip(&collected.keys);
        let keys: Vec<_> =
            keys.map(|(ranked, plain)| ranked.as_deref().unwrap_or_else(|| &plain[rows.clone()])).collect();
        let unsorted = Unsorted {
            rows: if is_stray { &collected.strays } else { &collected.rows },
            range: rows.clone(),
            extents: &extents,
            keys: &keys,
            drops_repeats: shape.drops_repeats,
        };
        let sorted = SortedIndex::new(&unsorted, &control.team(rows.len()))?;
        let summary = match shape.folded.filter(|_| !is_stray) {
            None => None,
            Some((_, None)) => Some(Summary::Count),
            Some((function, Some(variable))) => Summary::new(
                function,
                sorted.values(shape.values.len()),
                &context.values.order(domain(variable)),
                &control.memory,
            )?,
        };
        Ok(Segment { sorted, is_stray, ranks, summary, rows })
    }
}
