//! Reads the arrays whose values are a dictionary's entries as they stand: texts, blobs and UUIDs.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, LargeStringArray, StringViewArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use loadshare_kernels::{PIECE, Strings, Word};
use loadshare_language::ir::Type;

use super::Domain;
use crate::Result;
use crate::exec::Workers;

/// Some rows of a conformed array.
pub(super) struct StringRows<'a, F> {
    form: F,
    nulls: Option<&'a NullBuffer>,
    start: usize,
}

/// Where an array has its strings. The two usual forms are types of their own, so that loops are compiled for each.
pub(super) trait Form<'a>: Sized + Sync {
    fn of(array: &'a dyn Array) -> Option<Self>;
    fn get(&self, row: usize) -> &'a [u8];
    fn address(&self, row: usize) -> *const u8;
}

pub(super) struct Texts<'a>(&'a [i32], &'a [u8]);

pub(super) struct Uuids<'a>(&'a [[u8; 16]]);

pub(super) enum AnyForm<'a> {
    Texts(Texts<'a>),
    LargeTexts(&'a LargeStringArray),
    TextViews(&'a StringViewArray),
    BlobViews(&'a BinaryViewArray),
    Uuids(Uuids<'a>),
}

impl<'a> Form<'a> for Texts<'a> {
    fn of(array: &'a dyn Array) -> Option<Self> {
        array.as_string_opt::<i32>().map(|texts| Texts(texts.value_offsets(), texts.values()))
    }

    #[inline(always)]
    fn get(&self, row: usize) -> &'a [u8] {
        &self.1[self.0[row] as usize..self.0[row + 1] as usize]
    }

    #[inline(always)]
    fn address(&self, row: usize) -> *const u8 {
        self.0.as_ptr().wrapping_add(row).cast()
    }
}

impl<'a> Form<'a> for Uuids<'a> {
    fn of(array: &'a dyn Array) -> Option<Self> {
        let uuids = array.as_fixed_size_binary_opt().filter(|uuids| uuids.value_length() == 16)?;
        Some(Uuids(uuids.value_data().as_chunks().0))
    }

    #[inline(always)]
    fn get(&self, row: usize) -> &'a [u8] {
        &self.0[row]
    }

    #[inline(always)]
    fn address(&self, row: usize) -> *const u8 {
        self.0.as_ptr().wrapping_add(row).cast()
    }
}

impl<'a> Form<'a> for AnyForm<'a> {
    fn of(array: &'a dyn Array) -> Option<Self> {
        match array.data_type() {
            DataType::LargeUtf8 => Some(AnyForm::LargeTexts(array.as_string())),
            DataType::Utf8View => Some(AnyForm::TextViews(array.as_string_view())),
            DataType::BinaryView => Some(AnyForm::BlobViews(array.as_binary_view())),
            _ => Texts::of(array).map(AnyForm::Texts).or_else(|| Uuids::of(array).map(AnyForm::Uuids)),
        }
    }

    #[inline(always)]
    fn get(&self, row: usize) -> &'a [u8] {
        match self {
            AnyForm::Texts(texts) => texts.get(row),
            AnyForm::LargeTexts(array) => array.value(row).as_bytes(),
            AnyForm::TextViews(array) => array.value(row).as_bytes(),
            AnyForm::BlobViews(array) => array.value(row),
            AnyForm::Uuids(uuids) => uuids.get(row),
        }
    }

    #[inline(always)]
    fn address(&self, row: usize) -> *const u8 {
        match self {
            AnyForm::Texts(texts) => texts.address(row),
            AnyForm::LargeTexts(array) => array.value_offsets().as_ptr().wrapping_add(row).cast(),
            AnyForm::TextViews(array) => array.views().as_ptr().wrapping_add(row).cast(),
            AnyForm::BlobViews(array) => array.views().as_ptr().wrapping_add(row).cast(),
            AnyForm::Uuids(uuids) => uuids.address(row),
        }
    }
}

impl<'a, F: Form<'a>> StringRows<'a, F> {
    /// The rows from `start` on, if the array has the form.
    pub fn of(array: &'a dyn Array, start: usize) -> Option<Self> {
        Some(StringRows { form: F::of(array)?, nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), start })
    }

    /// The pieces of some arrays, if all have the form.
    fn pieces_of(arrays: &[&'a ArrayRef]) -> Option<Vec<Self>> {
        arrays.iter().flat_map(|&array| pieces(array).map(|rows| Self::of(array.as_ref(), rows.start))).collect()
    }
}

impl<'a, F: Form<'a>> Strings for StringRows<'a, F> {
    #[inline(always)]
    fn is_null(&self, row: usize) -> bool {
        self.nulls.is_some_and(|nulls| nulls.is_null(self.start + row))
    }

    #[inline(always)]
    fn get(&self, row: usize) -> &[u8] {
        self.form.get(self.start + row)
    }

    #[inline(always)]
    fn address(&self, row: usize) -> *const u8 {
        self.form.address(self.start + row)
    }
}

/// The rows of an array in the pieces that threads take.
pub(crate) fn pieces(array: &ArrayRef) -> impl Iterator<Item = Range<usize>> + use<> {
    let len = array.len();
    (0..len).step_by(PIECE).map(move |start| start..len.min(start + PIECE))
}

impl Domain {
    /// Whether its conformed arrays hold its dictionary's entries.
    pub fn has_strings(&self) -> bool {
        matches!(self.ty, Type::Text | Type::Blob | Type::Uuid)
    }

    /// The bytes of all its dictionary's entries.
    pub fn string_bytes(&self) -> usize {
        self.dictionary.read().bytes.total_len()
    }

    /// Whether [`Domain::fill`] can take these arrays.
    pub fn can_fill<'a>(&self, arrays: impl Iterator<Item = &'a ArrayRef>) -> bool {
        self.has_strings() && self.dictionary.read().bytes.can_fill(arrays.flat_map(pieces).count())
    }

    /// Encodes conformed arrays on several threads, each into the words beside it.
    pub fn fill(&self, arrays: Vec<(&ArrayRef, &mut [Word])>, team: &Workers<'_>) -> Result<()> {
        let (arrays, words): (Vec<_>, Vec<_>) = arrays.into_iter().unzip();
        let words = words.into_iter().flat_map(|own| own.chunks_mut(PIECE)).collect();
        let dictionary = &mut self.dictionary.write().bytes;
        if let Some(texts) = StringRows::<Texts<'_>>::pieces_of(&arrays) {
            dictionary.fill(&texts, words, self.is_transient(), team)
        } else if let Some(uuids) = StringRows::<Uuids<'_>>::pieces_of(&arrays) {
            dictionary.fill(&uuids, words, self.is_transient(), team)
        } else {
            let strings = StringRows::<AnyForm<'_>>::pieces_of(&arrays).expect("they are conformed");
            dictionary.fill(&strings, words, self.is_transient(), team)
        }
    }

    /// Copies texts without NULL into the dictionary at once, if they need not be looked up. Returns whether it did.
    pub(super) fn append_texts(&self, array: &dyn Array, start: usize, words: &mut [Word]) -> Result<bool> {
        let texts = Texts::of(array).filter(|_| self.is_transient() && array.null_count() == 0);
        let Some(Texts(offsets, bytes)) = texts else { return Ok(false) };
        let mut dictionary = self.dictionary.write();
        if !dictionary.skips_lookups() {
            return Ok(false);
        }
        let first = dictionary.bytes.append_all(&offsets[start..=start + words.len()], bytes)?;
        words.iter_mut().zip(first + 1..).for_each(|(word, own)| *word = own);
        Ok(true)
    }
}
