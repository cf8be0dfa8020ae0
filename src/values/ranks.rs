//! Numbers some words in the order of their values, so that an ordered index can sort text and decimals as integers.

use std::cmp::Ordering;

use loadshare_kernels::{BATCH, Buffer, Keyed, Memory, NULL, Run, Sorter, Word, partition};
use loadshare_language::ir::Type;

use super::digits::huge_from_bytes;
use super::order::Order;
use crate::Result;

/// The distinct values of some words. A value's rank is the number of lesser ones.
pub(crate) struct Ranks {
    /// One word for each value, by rank.
    words: Buffer<Word>,
    /// The [`Digest`] of each, which settles most comparisons without the dictionary.
    digests: Buffer<u64>,
    digest: Digest,
}

/// Maps values to 64 bits, so that a greater value never gets a lesser digest.
enum Digest {
    /// The eight bytes after this prefix, which all the ranked values have.
    Bytes(Vec<u8>),
    /// A 128-bit integer, saturated.
    Huge,
    Nothing,
}

impl Digest {
    fn new(words: &[Word], order: &Order<'_>) -> Digest {
        match order.domain.ty {
            Type::Decimal { .. } | Type::HugeInt | Type::Interval => Digest::Huge,
            Type::Composite(_) | Type::Other(_) => Digest::Nothing,
            _ if order.domain.number.is_some() => Digest::Nothing,
            _ => {
                let common = words.iter().map(|&word| order.reading.bytes(word)).reduce(|prefix, bytes| {
                    &prefix[..prefix.iter().zip(bytes).take_while(|(left, right)| left == right).count()]
                });
                Digest::Bytes(common.unwrap_or_default().to_vec())
            }
        }
    }

    #[inline]
    fn of(&self, word: Word, order: &Order<'_>) -> u64 {
        match self {
            Digest::Nothing => 0,
            Digest::Huge => {
                let Order { domain, reading, .. } = order;
                let number =
                    if domain.has_digits() { reading.digits(word) } else { huge_from_bytes(reading.bytes(word)) };
                (number.clamp(i64::MIN.into(), i64::MAX.into()) as i64 ^ i64::MIN) as u64
            }
            Digest::Bytes(prefix) => match order.reading.bytes(word) {
                bytes if bytes.starts_with(prefix) => eight_bytes(bytes, prefix.len()),
                bytes if bytes < &prefix[..] => 0,
                _ => u64::MAX,
            },
        }
    }
}

/// As a big-endian number, with zeros past the end.
#[inline]
fn eight_bytes(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    match rest.first_chunk() {
        Some(chunk) => u64::from_be_bytes(*chunk),
        None => {
            rest.iter().zip((0..8).rev()).fold(0, |number, (&byte, place)| number | (u64::from(byte) << (8 * place)))
        }
    }
}

impl Ranks {
    /// Also returns the rank of each of the words, none of which is NULL.
    pub fn new(
        words: &[Word],
        order: &Order<'_>,
        memory: &Memory,
        check: &dyn Fn() -> Result<()>,
    ) -> Result<(Ranks, Buffer<u64>)> {
        let digest = Digest::new(words, order);
        let mut sorted = Buffer::<Keyed<u32>>::new(memory);
        sorted.extend(words.iter().enumerate().map(|(row, &word)| (digest.of(word, order), row as u32)))?;
        let mut sorter = Sorter::new(memory);
        sorter.sort(&mut sorted, check)?;
        let mut ranks = Ranks { words: Buffer::new(memory), digests: Buffer::new(memory), digest };
        let mut of_rows = Buffer::filled(words.len(), memory)?;
        let word_of = |item: &Keyed<u32>| words[item.1 as usize];
        for tied in sorted.chunk_by_mut(|left, right| left.0 == right.0) {
            check()?;
            let digest = tied[0].0;
            if tied.iter().any(|item| word_of(item) != word_of(&tied[0])) {
                tied.sort_unstable_by(|left, right| order.compare(word_of(left), word_of(right)));
            }
            let is_equal = |left: &Keyed<u32>, right: &Keyed<u32>| {
                word_of(left) == word_of(right) || order.compare(word_of(left), word_of(right)).is_eq()
            };
            for equal in tied.chunk_by(is_equal) {
                equal.iter().for_each(|item| of_rows[item.1 as usize] = ranks.words.len() as u64);
                ranks.words.push(word_of(&equal[0]))?;
                ranks.digests.push(digest)?;
            }
        }
        Ok((ranks, of_rows))
    }

    /// For each of at most [`BATCH`] words, writes the number of values below it or, if `counts_equal`, not above it.
    /// What it writes for NULL means nothing.
    pub fn count_below(&self, words: &[Word], counts_equal: bool, order: &Order<'_>, counts: &mut [i128]) {
        if self.words.is_empty() {
            return counts.fill(0);
        }
        let digest = |&word: &Word| if word == NULL { 0 } else { self.digest.of(word, order) };
        let digests: Vec<_> = words.iter().map(digest).collect();
        let all = [Run::new(0, self.words.len() as u32); BATCH];
        let mut starts = [Run::default(); BATCH];
        partition(&all[..words.len()], &mut starts[..words.len()], &self.digests, |row, other| other < digests[row]);
        for (row, &word) in words.iter().enumerate().filter(|(_, word)| **word != NULL) {
            let start = starts[row].start() as usize;
            let mut tied = 0;
            while self.digests.get(start + tied) == Some(&digests[row]) {
                tied = tied * 2 + 1;
            }
            let is_below =
                |&other: &Word| match if other == word { Ordering::Equal } else { order.compare(other, word) } {
                    Ordering::Equal => counts_equal,
                    unequal => unequal.is_lt(),
                };
            counts[row] =
                (start + self.words[start..self.words.len().min(start + tied)].partition_point(is_below)) as i128;
        }
    }
}
