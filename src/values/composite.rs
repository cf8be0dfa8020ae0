//! Records and algebraic data types: a value is its constructor and the words of its fields.

use loadshare_kernels::{NULL, Word};

use super::Domain;
use crate::Result;

impl Domain {
    pub fn construct(&self, constructor: usize, fields: &[Word]) -> Result<Word> {
        let words = std::iter::once(constructor as Word).chain(fields.iter().copied());
        let bytes: Vec<u8> = words.flat_map(Word::to_be_bytes).collect();
        Ok(self.dictionary.write().bytes.intern(&bytes)? + 1)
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
