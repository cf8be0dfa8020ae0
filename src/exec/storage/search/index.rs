//! A search index, as a few sorted segments.

use loadshare_kernels::Memory;

use super::collected::Collected;
use super::segment::Segment;
use super::shape::SearchShape;
use crate::Result;
use crate::exec::{Context, tuning};

/// Rows are first collected, and show from the next [`SearchIndex::publish`] on.
///
/// Each segment is several times as large as the next, so a growing index has logarithmically many, and sorts each
/// row logarithmically often.
pub(crate) struct SearchIndex {
    pub collected: Collected,
    keyed: Vec<Segment>,
    strays: Vec<Segment>,
}

impl SearchIndex {
    pub fn new(shape: &SearchShape, memory: &Memory) -> Self {
        SearchIndex { collected: Collected::new(shape, memory), keyed: Vec::new(), strays: Vec::new() }
    }

    /// How many it has collected.
    pub fn rows(&self) -> usize {
        self.collected.rows.len + self.collected.strays.len
    }

    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.keyed.iter().chain(&self.strays)
    }

    /// Sorts the rows that have been collected since the last call.
    pub fn publish(&mut self, shape: &SearchShape, context: &Context) -> Result<()> {
        let collected = &self.collected;
        for (segments, end, is_stray) in
            [(&mut self.keyed, collected.rows.len, false), (&mut self.strays, collected.strays.len, true)]
        {
            let mut start = segments.last().map_or(0, |last| last.rows.end);
            if start == end {
                continue;
            }
            while let Some(small) = segments.pop_if(|last| last.rows.len() < (end - start) * tuning::SEGMENT_RATIO) {
                start = small.rows.start;
            }
            segments.push(Segment::new(start..end, is_stray, collected, shape, context)?);
        }
        Ok(())
    }

    /// Frees the collected rows of an index that takes no more.
    pub fn seal(&mut self, shape: &SearchShape, memory: &Memory) {
        self.collected = Collected::new(shape, memory);
    }

    pub fn clear(&mut self) {
        self.collected.clear();
        self.keyed.clear();
        self.strays.clear();
    }
}
