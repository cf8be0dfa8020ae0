//! Estimates for the join planner, from a random sample of a relation.

use foldhash::HashMap;
use loadshare_kernels::{Rows, Word, mix, vectorized};
use parking_lot::Mutex;

use crate::exec::tuning::{SAMPLE_FACTOR, SAMPLE_SIZES};

/// Some columns, and perhaps one among them that is taken by block.
type Grouping = (Vec<usize>, Option<usize>);

pub(crate) struct Statistics {
    pub facts: usize,
    /// By column. It is empty for a relation that has not been computed.
    sample: Vec<Vec<Word>>,
    known: Mutex<HashMap<Grouping, f64>>,
}

impl Statistics {
    /// For a relation whose size is a guess.
    pub fn assumed(facts: usize) -> Self {
        Statistics { facts, sample: Vec::new(), known: Mutex::default() }
    }

    /// How many rows agree with a random row on `columns`, counting itself. That weighs each key by
    /// its frequency, as a join on skewed data does. The column `blocked` is compared by block.
    pub fn multiplicity(&self, columns: &[usize], blocked: Option<usize>) -> f64 {
        let facts = self.facts as f64;
        let sampled = self.sample.first().map_or(0, Vec::len);
        if columns.is_empty() {
            return facts.max(1.0);
        }
        if sampled < 2 {
            return facts.max(1.0).powf(0.25 / columns.len() as f64);
        }
        let mut columns = columns.to_vec();
        columns.sort_unstable();
        *self.known.lock().entry((columns, blocked)).or_insert_with_key(|(columns, _)| {
            let mut keys = vec![0u64; sampled];
            for &column in columns {
                let shift = if blocked == Some(column) { 6 } else { 0 };
                keys.iter_mut()
                    .zip(&self.sample[column])
                    .for_each(|(key, word)| *key = mix(*key ^ u64::from(word >> shift)));
            }
            keys.sort_unstable();
            let pairs: usize = keys.chunk_by(u64::eq).map(|run| run.len() * (run.len() - 1)).sum();
            1.0 + (facts - 1.0) * pairs as f64 / (sampled * (sampled - 1)) as f64
        })
    }

    /// About how many values these columns have, leaving out the rare ones.
    pub fn distinct(&self, columns: &[usize]) -> f64 {
        (self.facts as f64 / self.multiplicity(columns, None)).max(1.0)
    }
}

/// Takes each fact with one probability, so that rows that repeat a key twice are still noticed.
pub(super) struct Sampler {
    statistics: Statistics,
    /// The logarithm of the chance to pass over a fact.
    log_miss: f64,
    /// The facts to pass over before the next one is taken.
    gap: usize,
    random: fastrand::Rng,
}

impl Sampler {
    pub fn new(arity: usize, facts: usize) -> Self {
        let wanted = ((facts as f64).sqrt() * SAMPLE_FACTOR).clamp(SAMPLE_SIZES.0, SAMPLE_SIZES.1);
        let log_miss = (1.0 - (wanted / facts.max(1) as f64).min(1.0)).ln();
        let statistics = Statistics { sample: vec![Vec::new(); arity], ..Statistics::assumed(facts) };
        let mut sampler = Sampler { statistics, log_miss, gap: 0, random: fastrand::Rng::with_seed(1) };
        sampler.draw();
        sampler
    }

    fn draw(&mut self) {
        self.gap = ((1.0 - self.random.f64()).ln() / self.log_miss) as usize;
    }

    pub fn add(&mut self, rows: &Rows) {
        vectorized(
            #[inline(always)]
            || self.take_from(rows),
        );
    }

    #[inline(always)]
    fn take_from(&mut self, rows: &Rows) {
        let mut block = 0;
        while block < rows.len {
            let mut mask = 1;
            if rows.lane.is_some() {
                mask = rows.masks[block];
            } else {
                let passed = self.gap.min(rows.len - 1 - block);
                block += passed;
                self.gap -= passed;
            }
            while self.gap < mask.count_ones() as usize {
                mask = (0..self.gap).fold(mask, |rest, _| rest & (rest - 1));
                for (column, (sample, words)) in self.statistics.sample.iter_mut().zip(&rows.columns).enumerate() {
                    sample.push(if rows.lane == Some(column) {
                        (words[block] << 6) | mask.trailing_zeros()
                    } else {
                        words[block]
                    });
                }
                mask &= mask - 1;
                self.draw();
            }
            self.gap -= mask.count_ones() as usize;
            block += 1;
        }
    }

    pub fn finish(self) -> Statistics {
        self.statistics
    }
}
