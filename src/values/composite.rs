//! Records and algebraic data types: a value is its constructor and the words of its fields.

use loadshare_kernels::{NULL, Word};

use super::Domain;
use crate::Result;

impl Domain {
    pub fn construct(&self, constructor: usize, fields: &[Word]) -> Result<Word> {
        let words = std::iter::once(constructor as Word).chain(fields.iter().copied());
        // Most have few fields, and take no allocation.
        let mut few = [[0u8; size_of::<Word>()]; 8];
        let mut many = Vec::new();
        let slots = few.get_mut(..=fields.len()).unwrap_or_else(|| {
            many.resize(fields.len() + 1, [0u8; size_of::<Word>()]);
            &mut many[..]
        });
        slots.iter_mut().zip(words).for_each(|(slot, word)| *slot = word.to_be_bytes());
        Ok(self.dictionary.write().bytes.intern(slots.as_flattened())? + 1)
    }
}

impl super::domain::Reading<'_> {
    /// Of a record or a struct. Those of NULL are NULL.
    #[inline]
    pub fn field(&self, word: Word, index: usize) -> Word {
        if word == NULL { NULL } else { Word::from_be_bytes(self.bytes(word).as_chunks().0[index + 1]) }
    }

    /// The constructor of a composite that is not NULL, then its fields.
    #[inline]
    pub fn parts(&self, word: Word) -> impl DoubleEndedIterator<Item = Word> + ExactSizeIterator {
        self.bytes(word).as_chunks().0.iter().map(|&bytes| Word::from_be_bytes(bytes))
    }
}
