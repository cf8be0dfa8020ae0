//! One domain's mapping between values and words.

use std::cmp::Ordering;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use loadshare_kernels::{BATCH, Bytes, Extent, Memory, NULL, Numbers, RARE_REPEATS, Word, vectorized};
use loadshare_language::ir::Type;
use parking_lot::{RwLock, RwLockReadGuard};

use super::digits::has_digits;
use crate::Result;
use crate::exec::tuning;
use crate::plan::{DomainPlan, Number, Parts};

/// The words of 0.0 and -0.0 in a domain of floats.
pub(crate) const ZEROS: [Word; 2] = [1, 2];

/// An interval's entry starts with its length in these bytes, which a month and 30 days share.
pub(super) const INTERVAL_LENGTH_BYTES: usize = 16;

/// Word 0 is NULL. The next `inline` words stand for the integers from `first` on, `step` apart, and the rest for
/// the entries of a dictionary. A decimal counts as the integer of its digits.
pub(crate) struct Domain {
    pub ty: Type,
    pub number: Option<Number>,
    pub parts: Parts,
    pub open: bool,
    matched: bool,
    /// Whether NULL can occur. It is final once the inputs are read.
    pub nullable: bool,
    pub(super) is_measured: bool,
    is_transient: AtomicBool,
    pub(super) first: u64,
    pub(super) step: u64,
    pub(super) inline: Word,
    pub(super) dictionary: RwLock<Dictionary>,
}

/// Numbers are in `numbers`. All else is in `bytes`, in a form that sorts as the values do.
pub(super) struct Dictionary {
    pub numbers: Numbers,
    pub bytes: Bytes,
    /// In a transient domain, the batches still to take without looking their values up.
    unchecked: usize,
}

impl Dictionary {
    /// Whether the next batch is taken without looking its values up.
    pub fn skips_lookups(&mut self) -> bool {
        self.unchecked.checked_sub(1).map(|left| self.unchecked = left).is_some()
    }
}

/// Reads values. While it lives, the domain takes no new ones.
pub(crate) struct Reading<'a> {
    pub(super) domain: &'a Domain,
    pub(super) dictionary: RwLockReadGuard<'a, Dictionary>,
}

impl Domain {
    pub fn new(plan: &DomainPlan, memory: &Memory) -> Result<Self> {
        let number = Number::of(&plan.ty);
        let width = (has_digits(&plan.ty) || plan.ty == Type::Uuid).then_some(size_of::<u128>());
        let mut dictionary =
            Dictionary { numbers: Numbers::new(memory), bytes: Bytes::new(width, memory), unchecked: 0 };
        let (first, inline) = match number {
            Some(Number::Float) => {
                dictionary.numbers.intern(&[0.0f64.to_bits(), (-0.0f64).to_bits()], |_, _| {})?;
                (0, 0)
            }
            Some(Number::Unsigned) if plan.open => (0, 3 << 30),
            _ if plan.open && (number.is_some() || has_digits(&plan.ty)) => ((-1i64 << 30) as u64, 3 << 30),
            _ => (0, 0),
        };
        let ty = plan.ty.clone();
        let dictionary = RwLock::new(dictionary);
        Ok(Domain {
            ty,
            number,
            parts: plan.parts.clone(),
            open: plan.open,
            matched: plan.matched,
            is_measured: plan.is_measured,
            is_transient: plan.is_transient.into(),
            nullable: false,
            first,
            step: 1,
            inline,
            dictionary,
        })
    }

    /// Gives the `count` integers from `first` on, `step` apart, words of their own. The domain is still empty.
    pub fn set_inline(&mut self, first: i64, step: u64, count: Word) {
        self.step = step;
        self.first = first as u64;
        self.inline = count;
    }

    /// Whether equal texts may get different words.
    pub(super) fn is_transient(&self) -> bool {
        self.is_transient.load(Relaxed)
    }

    pub fn set_transient(&self, is_transient: bool) {
        self.is_transient.store(is_transient, Relaxed);
        self.dictionary.write().unchecked = 0;
    }

    pub fn has_inline(&self) -> bool {
        self.inline > 0
    }

    /// Whether the word stands for an integer without the dictionary. Such words sort as their values do.
    #[inline]
    pub fn is_inline(&self, word: Word) -> bool {
        word <= self.inline
    }

    /// Whether it tells -0.0 from 0.0, so that results must be rid of rows that differ only in that.
    pub fn has_two_zeros(&self) -> bool {
        self.number == Some(Number::Float) && !self.matched
    }

    /// All its words are below this.
    pub fn size(&self) -> u64 {
        if self.open {
            return 1 << 32;
        }
        let dictionary = self.dictionary.read();
        1 + u64::from(self.inline) + (dictionary.numbers.values().len() + dictionary.bytes.count()) as u64
    }

    pub fn extent(&self) -> Extent {
        Extent::Below(self.size())
    }

    pub fn read(&self) -> Reading<'_> {
        Reading { domain: self, dictionary: self.dictionary.read() }
    }

    /// For a thread that may be reading it already, and so must not queue behind a writer.
    pub fn read_nested(&self) -> Reading<'_> {
        Reading { domain: self, dictionary: self.dictionary.read_recursive() }
    }

    /// Writes the word of each of at most [`BATCH`] numbers, or NULL where it is not `valid`. Unless
    /// `intern`, a number that has no word yet gets NULL.
    #[inline]
    pub fn encode_numbers(
        &self,
        numbers: &[u64],
        valid: impl Fn(usize) -> bool,
        intern: bool,
        words: &mut [Word],
    ) -> Result<()> {
        let first = self.first;
        let inline = u64::from(self.inline);
        let mut outside = false;
        let mut write = |row: usize, word: &mut Word, offset: u64| {
            *word = if valid(row) && offset < inline { offset as Word + 1 } else { NULL };
            outside |= valid(row) && offset >= inline;
        };
        let rows = words.iter_mut().zip(numbers.iter().map(|number| number.wrapping_sub(first))).enumerate();
        match self.step {
            1 => rows.for_each(|(row, (word, offset))| write(row, word, offset)),
            step => rows.for_each(|(row, (word, offset))| {
                write(row, word, if offset % step == 0 { offset / step } else { inline })
            }),
        }
        if outside { self.look_up(numbers, &valid, intern, words) } else { Ok(()) }
    }

    /// Writes the words of integers or digits, and returns true, if all of them stand for themselves one apart.
    #[inline]
    pub fn encode_inline(&self, numbers: &[u64], words: &mut [Word]) -> bool {
        let first = self.first;
        let inline = u64::from(self.inline);
        self.step == 1
            && vectorized(
                #[inline(always)]
                || {
                    words.iter_mut().zip(numbers).fold(true, |are_inline, (word, number)| {
                        let offset = number.wrapping_sub(first);
                        *word = (offset as Word).wrapping_add(1);
                        are_inline & (offset < inline)
                    })
                },
            )
    }

    fn look_up(&self, numbers: &[u64], valid: &dyn Fn(usize) -> bool, intern: bool, words: &mut [Word]) -> Result<()> {
        debug_assert!(numbers.len() <= BATCH);
        let rows: Vec<_> = (0..numbers.len()).filter(|&row| words[row] == NULL && valid(row)).collect();
        let keys: Vec<_> = rows.iter().map(|&row| self.canonical(numbers[row])).collect();
        let base = self.inline + 1;
        if intern {
            self.dictionary.write().numbers.intern(&keys, |index, id| words[rows[index]] = base + id)?;
        } else {
            self.dictionary
                .read()
                .numbers
                .find(&keys, |index, id| words[rows[index]] = id.map_or(NULL, |id| base + id));
        }
        Ok(())
    }

    fn canonical(&self, bits: u64) -> u64 {
        match f64::from_bits(bits) {
            _ if self.number != Some(Number::Float) => bits,
            float if float.is_nan() => f64::NAN.to_bits(),
            float if float == 0.0 && self.matched => 0,
            _ => bits,
        }
    }

    /// Writes `convert` of each word's number. What it writes for NULL means nothing.
    #[inline]
    pub fn decode_numbers<T>(&self, words: &[Word], out: &mut [T], convert: impl Fn(u64) -> T) {
        let step = self.step;
        let before = self.first.wrapping_sub(step);
        let inline = self.inline;
        let greatest = vectorized(
            #[inline(always)]
            || {
                let rows = out.iter_mut().zip(words);
                match step {
                    1 => rows.for_each(|(out, &word)| *out = convert(before.wrapping_add(word.into()))),
                    _ => rows
                        .for_each(|(out, &word)| *out = convert(before.wrapping_add(step.wrapping_mul(word.into())))),
                }
                words.iter().fold(0, |greatest, &word| word.max(greatest))
            },
        );
        if greatest > inline {
            let dictionary = self.dictionary.read();
            let numbers = dictionary.numbers.values();
            for (out, &word) in out.iter_mut().zip(words).filter(|(_, word)| **word > inline) {
                *out = convert(numbers[(word - inline - 1) as usize]);
            }
        }
    }

    /// Writes the word of each row's byte string, or NULL where there is none.
    #[inline]
    pub fn encode_bytes<B: AsRef<[u8]>>(&self, value: impl Fn(usize) -> Option<B>, words: &mut [Word]) -> Result<()> {
        words.fill(NULL);
        let dictionary = &mut *self.dictionary.write();
        let skips_lookups = dictionary.skips_lookups();
        let Dictionary { bytes, unchecked, .. } = dictionary;
        if skips_lookups {
            for (row, word) in words.iter_mut().enumerate() {
                *word = value(row).map_or(Ok(NULL), |value| bytes.append(value.as_ref()).map(|id| id + 1))?;
            }
            return Ok(());
        }
        let before = bytes.count();
        bytes.intern_all(words.len(), value, |row, id| words[row] = id + 1)?;
        let repeats = || words.iter().filter(|&&word| word != NULL).count() - (bytes.count() - before);
        if self.is_transient() && repeats() * RARE_REPEATS < words.len() {
            *unchecked = tuning::UNCHECKED_TEXT_BATCHES;
        }
        Ok(())
    }
}

impl Reading<'_> {
    /// Whether words sort as their values do.
    pub fn is_sorted(&self) -> bool {
        self.domain.has_inline() && self.dictionary.numbers.values().len() + self.dictionary.bytes.count() == 0
    }

    pub fn concatenate(&self, words: &[Word]) -> Option<(Vec<i32>, Vec<u8>)> {
        let bytes = &self.dictionary.bytes;
        if words.len() == bytes.count() && words.iter().copied().eq(1..=words.len() as Word) {
            return bytes.to_offsets();
        }
        bytes.concatenate(words.iter().map(|word| word.checked_sub(1)))
    }

    /// Of a word that is not NULL.
    #[inline]
    pub fn number(&self, word: Word) -> u64 {
        match word.checked_sub(self.domain.inline + 1) {
            None => self.domain.first.wrapping_add((u64::from(word) - 1) * self.domain.step),
            Some(id) => self.dictionary.numbers.values()[id as usize],
        }
    }

    /// Of a word that is not NULL, in a domain that has neither numbers nor digits.
    #[inline]
    pub fn bytes(&self, word: Word) -> &[u8] {
        self.dictionary.bytes.get(word - 1)
    }
}

/// SQL's order: -0.0 equals 0.0, and NaN equals itself and is greater than all else.
#[inline(always)]
pub(crate) fn compare_numbers(kind: Number, left: u64, right: u64) -> Ordering {
    match kind {
        Number::Signed => (left as i64).cmp(&(right as i64)),
        Number::Unsigned => left.cmp(&right),
        Number::Float => {
            let left = f64::from_bits(left);
            let right = f64::from_bits(right);
            left.partial_cmp(&right).unwrap_or_else(|| left.is_nan().cmp(&right.is_nan()))
        }
    }
}
