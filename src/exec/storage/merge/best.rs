//! `min` and `max` in a head: of the facts that agree on the other columns, only the best stays.

use loadshare_kernels::{Batch, Rows, Table, Word};

use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::{DomainId, Variable};

/// The order of a relation's ranked column.
#[derive(Clone, Copy)]
pub(crate) struct Ranking {
    pub column: usize,
    pub domain: DomainId,
    pub greatest: bool,
    /// Whether the column holds structs that compete by their first fields.
    pub is_row: bool,
}

/// Evaluates `$work` with `$beats` bound to the test of whether a word is better than another. Where words sort
/// as their values do, the test has no branch.
macro_rules! with_order {
    ($ranking:expr, $context:expr, |$beats:ident| $work:expr) => {{
        let greatest = $ranking.greatest;
        let domain = &$context.values.domains[$ranking.domain];
        let order = $context.values.order(domain);
        if $ranking.is_row {
            let ranks = $context.values.order_of_ranks(domain);
            let $beats = |word: Word, holder: Word| {
                ranks.beats(order.reading.field(word, 0), order.reading.field(holder, 0), greatest)
            };
            $work
        } else if order.reading.is_sorted() {
            // NULL is 0, which is the worst maximum as it is, and the worst minimum once negated.
            let sign = if greatest { 1 } else { Word::MAX };
            let $beats = |word: Word, holder: Word| word.wrapping_mul(sign) > holder.wrapping_mul(sign);
            $work
        } else {
            let $beats = |word: Word, holder: Word| order.beats(word, holder, greatest);
            $work
        }
    }};
}

impl Ranking {
    /// Adds the facts that are the first of their key, or beat its holder.
    #[inline]
    pub fn improve(
        self,
        table: &mut Table,
        batch: &mut Batch,
        variables: &[Variable],
        context: &Context,
    ) -> Result<()> {
        Ok(with_order!(self, context, |beats| table.improve(batch, variables, beats))?)
    }

    /// Sets the `bits` of the rows that [`Ranking::improve`] would add.
    pub fn find_better(self, table: &Table, batch: &mut Batch, variables: &[Variable], context: &Context) {
        with_order!(self, context, |beats| table.find_better(batch, variables, beats))
    }
}

/// Hands out fresh facts best first, as Dijkstra's algorithm does, so that most of the others are beaten before
/// they are joined.
#[derive(Default)]
pub(super) struct BestFirst {
    /// The best word of the last delta, if facts were held back from it.
    leader: Option<Word>,
    /// Set once rules have improved on the facts they read. Then order promises nothing.
    is_off: bool,
    /// How often the number of fresh facts from which some are held back has been halved.
    halvings: u32,
    /// The facts that went into deltas since that was last considered, and the keys that there were then.
    handed: usize,
    keys: usize,
}

impl BestFirst {
    pub fn drain(&mut self, ranking: Ranking, table: &mut Table, delta: &mut Rows, context: &Context) -> Result<()> {
        let sample = || table.sample_fresh(tuning::BEST_FIRST_SAMPLE);
        let bound = self.bound(ranking, table.fresh_blocks(), sample, context);
        match bound {
            Some(bound) => with_order!(ranking, context, |beats| table.drain_due(delta, |word| !beats(bound, word)))?,
            None => table.drain(delta)?,
        }
        self.note(ranking, bound, delta, table.blocks(), context);
        Ok(())
    }

    /// The worst value that goes into the next delta, unless all the `fresh` facts do. `sample` gives some of their values.
    pub fn bound(
        &self,
        ranking: Ranking,
        fresh: usize,
        sample: impl FnOnce() -> Vec<Word>,
        context: &Context,
    ) -> Option<Word> {
        if self.is_off || fresh < context.control.threshold(tuning::BEST_FIRST_FACTS) >> self.halvings {
            return None;
        }
        let mut sample = Some(sample()).filter(|sample| !sample.is_empty())?;
        let place = sample.len() / tuning::BEST_FIRST_SHARE;
        with_order!(ranking, context, |beats| {
            sample.select_nth_unstable_by(place, |&left, &right| beats(right, left).cmp(&beats(left, right)))
        });
        Some(sample[place])
    }

    /// Learns from a delta that was made with this bound, when the relation has so many keys.
    pub fn note(&mut self, ranking: Ranking, bound: Option<Word>, delta: &Rows, keys: usize, context: &Context) {
        let leader = self.leader.take();
        if let Some(bound) = bound {
            with_order!(ranking, context, |beats| {
                let words = delta.columns[ranking.column].iter();
                let best = words.fold(bound, |best, &word| if beats(word, best) { word } else { best });
                self.is_off = leader.is_some_and(|leader| beats(best, leader));
                self.leader = Some(best);
            });
        }
        let usual = context.control.threshold(tuning::BEST_FIRST_FACTS);
        self.handed += delta.len;
        let tolerated = if ranking.is_row { tuning::MOST_ROWS_A_KEY } else { tuning::MOST_FACTS_A_KEY };
        if self.handed > usual * tolerated {
            let is_wasteful = self.handed > keys.saturating_sub(self.keys) * tolerated;
            self.halvings += u32::from(is_wasteful && usual >> self.halvings > tuning::LEAST_BEST_FIRST_FACTS);
            self.handed = 0;
            self.keys = keys;
        }
    }
}
