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
}

/// Evaluates `$work` with `$beats` bound to the test of whether a word is better than another. Where words sort
/// as their values do, the test has no branch.
macro_rules! with_order {
    ($ranking:expr, $context:expr, |$beats:ident| $work:expr) => {{
        let greatest = $ranking.greatest;
        let order = $context.values.order(&$context.values.domains[$ranking.domain]);
        if order.reading.is_sorted() {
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
}

impl BestFirst {
    pub fn drain(&mut self, ranking: Ranking, table: &mut Table, delta: &mut Rows, context: &Context) -> Result<()> {
        if self.is_off || table.fresh_blocks() < context.control.threshold(tuning::BEST_FIRST_FACTS) {
            self.leader = None;
            return Ok(table.drain(delta)?);
        }
        with_order!(ranking, context, |beats| {
            let mut sample = table.sample_fresh(tuning::BEST_FIRST_SAMPLE);
            sample.sort_unstable_by(|&left, &right| beats(right, left).cmp(&beats(left, right)));
            let bound = sample[sample.len() / tuning::BEST_FIRST_SHARE];
            table.drain_due(delta, |word| !beats(bound, word))?;
            let words = delta.columns[ranking.column].iter();
            let best = words.fold(bound, |best, &word| if beats(word, best) { word } else { best });
            self.is_off = self.leader.replace(best).is_some_and(|leader| beats(best, leader));
        });
        Ok(())
    }
}
