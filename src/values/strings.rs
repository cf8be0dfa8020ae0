//! Reads the arrays whose values are a dictionary's entries as they stand: texts, blobs and UUIDs.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, StringViewArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use loadshare_kernels::{PIECE, Strings, Word};
use loadshare_language::ir::Type;

use super::Domain;
use crate::Result;
use crate::exec::Workers;

/// Some rows of a conformed array.
pub(super) struct StringRows<'a> {
    form: Form<'a>,
    nulls: Option<&'a NullBuffer>,
    start: usize,
}

enum Form<'a> {
    Offsets(&'a [i32], &'a [u8]),
    LargeOffsets(&'a [i64], &'a [u8]),
    TextViews(&'a StringViewArray),
    BlobViews(&'a BinaryViewArray),
    Uuids(&'a [[u8; 16]]),
}

impl<'a> StringRows<'a> {
    /// The rows from `start` on, if the array is of such a type.
    pub fn of(array: &'a dyn Array, start: usize) -> Option<Self> {
        let form = match array.data_type() {
            DataType::Utf8 => Form::Offsets(array.as_string().value_offsets(), array.as_string::<i32>().values()),
            DataType::LargeUtf8 => {
                Form::LargeOffsets(array.as_string().value_offsets(), array.as_string::<i64>().values())
            }
            DataType::Utf8View => Form::TextViews(array.as_string_view()),
            DataType::BinaryView => Form::BlobViews(array.as_binary_view()),
            DataType::FixedSizeBinary(16) => Form::Uuids(array.as_fixed_size_binary().value_data().as_chunks().0),
            _ => return None,
        };
        Some(StringRows { form, nulls: array.nulls().filter(|nulls| nulls.null_count() > 0), start })
    }
}

impl Strings for StringRows<'_> {
    #[inline(always)]
    fn get(&self, row: usize) -> Option<&[u8]> {
        let row = self.start + row;
        if self.nulls.is_some_and(|nulls| nulls.is_null(row)) {
            return None;
        }
        Some(match self.form {
            Form::Offsets(offsets, bytes) => &bytes[offsets[row] as usize..offsets[row + 1] as usize],
            Form::LargeOffsets(offsets, bytes) => &bytes[offsets[row] as usize..offsets[row + 1] as usize],
            Form::TextViews(array) => array.value(row).as_bytes(),
            Form::BlobViews(array) => array.value(row),
            Form::Uuids(uuids) => &uuids[row],
        })
    }

    #[inline(always)]
    fn address(&self, row: usize) -> *const u8 {
        let row = self.start + row;
        match self.form {
            Form::Offsets(offsets, _) => offsets.as_ptr().wrapping_add(row).cast(),
            Form::LargeOffsets(offsets, _) => offsets.as_ptr().wrapping_add(row).cast(),
            Form::TextViews(array) => array.views().as_ptr().wrapping_add(row).cast(),
            Form::BlobViews(array) => array.views().as_ptr().wrapping_add(row).cast(),
            Form::Uuids(uuids) => uuids.as_ptr().wrapping_add(row).cast(),
        }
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
        let mut strings = Vec::new();
        let mut words = Vec::new();
        for (array, own) in arrays {
            strings.extend(pieces(array).map(|rows| StringRows::of(array, rows.start).expect("it is conformed")));
            words.extend(own.chunks_mut(PIECE));
        }
        self.dictionary.write().bytes.fill(&strings, words, self.is_transient, team)
    }
}
