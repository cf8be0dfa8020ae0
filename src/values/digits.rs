//! Decimals and huge integers, as the 128-bit integers of their digits.
//!
//! Those that are small stand for themselves, as other integers do. The rest are 16 bytes in the dictionary.

use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::Type;

use super::domain::{Domain, Reading};
use crate::Result;
use crate::plan::Number;

pub(super) fn has_digits(ty: &Type) -> bool {
    matches!(ty, Type::Decimal { .. } | Type::HugeInt)
}

/// Bytes that sort as the integers do.
pub(super) fn huge_to_bytes(number: i128) -> [u8; 16] {
    (number ^ i128::MIN).to_be_bytes()
}

pub(super) fn huge_from_bytes(bytes: &[u8]) -> i128 {
    i128::from_be_bytes(*bytes.first_chunk().expect("a huge integer has 16 bytes")) ^ i128::MIN
}

impl Domain {
    /// Whether its values are decimals or signed huge integers.
    #[inline]
    pub fn has_digits(&self) -> bool {
        has_digits(&self.ty)
    }

    /// Writes the word of each row's digits, or NULL where there are none.
    #[inline]
    pub fn encode_digits(&self, digits: impl Fn(usize) -> Option<i128>, words: &mut [Word]) -> Result<()> {
        let inline_word = |digits: i128| {
            let offset = u64::try_from(digits.checked_sub((self.first as i64).into())?).ok()?;
            let steps = if self.step == 1 { offset } else { (offset % self.step == 0).then(|| offset / self.step)? };
            (steps < self.inline.into()).then(|| steps as Word + 1)
        };
        let mut outside = Vec::new();
        for (row, word) in words.iter_mut().enumerate() {
            let Some(digits) = digits(row) else {
                *word = NULL;
                continue;
            };
            match inline_word(digits) {
                Some(inline) => *word = inline,
                None => outside.push((row, huge_to_bytes(digits))),
            }
        }
        if !outside.is_empty() {
            let found = |place: usize, id| words[outside[place].0] = self.inline + 1 + id;
            self.dictionary.write().bytes.intern_all(outside.len(), |place| Some(&outside[place].1), found)?;
        }
        Ok(())
    }
}

impl Reading<'_> {
    /// An integer, or the digits of a decimal. `kind` is the domain's [`Domain::number`], and the word is not NULL.
    #[inline(always)]
    pub fn exact(&self, word: Word, kind: Option<Number>) -> i128 {
        match kind {
            Some(Number::Signed) => (self.number(word) as i64).into(),
            Some(_) => self.number(word).into(),
            None => self.digits(word),
        }
    }

    /// The digits of a word. What it gives for NULL means nothing.
    #[inline]
    pub fn digits(&self, word: Word) -> i128 {
        let Domain { first, step, inline, .. } = *self.domain;
        match word.checked_sub(inline + 1) {
            None => (first.wrapping_add(u64::from(word).wrapping_sub(1).wrapping_mul(step)) as i64).into(),
            Some(id) => huge_from_bytes(&self.dictionary.bytes.as_arrays::<16>()[id as usize]),
        }
    }
}
