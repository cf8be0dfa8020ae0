//! Adds facts to a relation's table, whether it is a set or keeps the best.

use loadshare_kernels::{Batch, Payload, Rows, Shards, Table, Word, route};
use loadshare_language::ir::{Merge, RelationId};

use super::Context;
use super::arrangement::feed;
use crate::Result;
use crate::plan::Variable;

/// Evaluates `$work` with `$beats` bound to the test of whether a word is better than another in the
/// relation's `Best` column. Where words sort as their values do, the test has no branch.
macro_rules! with_order {
    ($relation:expr, $column:expr, $context:expr, |$beats:ident| $work:expr) => {{
        let greatest = matches!($context.plan.program.relations[$relation].merge, Merge::Best { greatest: true, .. });
        let reading = $context.values.column($relation, $column).read();
        if reading.is_sorted() {
            // NULL is 0, which is the worst maximum as it is, and the worst minimum once negated.
            let sign = if greatest { 1 } else { Word::MAX };
            let $beats = |word: Word, holder: Word| word.wrapping_mul(sign) > holder.wrapping_mul(sign);
            $work
        } else {
            let $beats = |word: Word, holder: Word| reading.beats(word, holder, greatest);
            $work
        }
    }};
}

#[inline]
pub(super) fn add(
    table: &mut Table,
    relation: RelationId,
    batch: &mut Batch,
    variables: &[Variable],
    context: &Context,
) -> Result<()> {
    match table.payload() {
        Payload::Best(column) => {
            Ok(with_order!(relation, column, context, |beats| table.improve(batch, variables, beats))?)
        }
        _ => Ok(table.insert(batch, variables)?),
    }
}

pub(super) fn add_rows(
    table: &mut Table,
    relation: RelationId,
    rows: &Rows,
    batches: &mut [Batch; 2],
    context: &Context,
) -> Result<()> {
    let columns: Vec<_> = (0..rows.columns.len()).collect();
    feed(rows, 0..rows.len, &columns, table.lane(), batches, |batch| {
        context.control.check()?;
        add(table, relation, batch, &columns, context)
    })
}

/// Adds each fact to its shard. `spare` is scratch.
#[inline]
pub(super) fn add_to_shards(
    shards: &mut Shards,
    relation: RelationId,
    batch: &mut Batch,
    variables: &[Variable],
    spare: &mut Batch,
    context: &Context,
) -> Result<()> {
    spare.widen(batch.columns.len());
    route(shards.tables.len(), shards.first().lane(), batch, variables, spare, |shard, part| {
        add(&mut shards.tables[shard], relation, part, variables, context)
    })
}

/// Sets `found` to the bits that would change the table.
pub(super) fn find_new(
    table: &Table,
    relation: RelationId,
    batch: &mut Batch,
    variables: &[Variable],
    context: &Context,
) {
    match table.payload() {
        Payload::Best(column) => {
            with_order!(relation, column, context, |beats| table.find_better(batch, variables, beats))
        }
        _ => table.find(batch, variables, false),
    }
}

/// Hands out a `Best` relation's fresh facts best first, as Dijkstra's algorithm does, so that most of
/// the others are beaten before they are joined.
#[derive(Default)]
pub(super) struct BestFirst {
    /// The best word of the last delta, if facts were held back from it.
    leader: Option<Word>,
    /// Set once rules have improved on the facts they read. Then order promises nothing.
    is_off: bool,
}

impl BestFirst {
    /// Fewer fresh facts than this all go at once.
    const LEAST_FACTS: usize = 2048;
    /// One in so many of the fresh facts goes into each delta.
    const SHARE: usize = 12;

    pub fn drain(
        &mut self,
        table: &mut Table,
        relation: RelationId,
        delta: &mut Rows,
        context: &Context,
    ) -> Result<()> {
        let least = context.control.threshold(Self::LEAST_FACTS, 2);
        let (Payload::Best(column), false) = (table.payload(), self.is_off || table.fresh_blocks() < least) else {
            self.leader = None;
            return Ok(table.drain(delta)?);
        };
        with_order!(relation, column, context, |beats| {
            let mut sample = table.sample_fresh(256);
            sample.sort_unstable_by(|&left, &right| beats(right, left).cmp(&beats(left, right)));
            let bound = sample[sample.len() / Self::SHARE];
            table.drain_due(delta, |word| !beats(bound, word))?;
            let best =
                delta.columns[column].iter().fold(bound, |best, &word| if beats(word, best) { word } else { best });
            self.is_off = self.leader.replace(best).is_some_and(|leader| beats(best, leader));
        });
        Ok(())
    }
}
