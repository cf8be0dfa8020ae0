//! Digests: 32 bits for each value, which are the same for equal values of a domain, and cost no dictionary.

use std::hash::BuildHasher;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{Int32Type, Int64Type};
use foldhash::fast::FixedState;
use loadshare_kernels::Strings;

use super::Domain;
use super::strings::{AnyForm, StringRows};
use crate::plan::Number;

const DIGEST_OF_NULL: u32 = 0x8000_0001;

impl Domain {
    pub fn has_digests(&self) -> bool {
        self.has_strings() || matches!(self.number, Some(Number::Signed | Number::Unsigned))
    }
}

/// The digests of an array that holds them as it is, without a copy.
pub(crate) fn ready_digests(array: &ArrayRef) -> Option<ScalarBuffer<u32>> {
    let integers = array.as_primitive_opt::<Int32Type>().filter(|_| array.null_count() == 0)?;
    Some(integers.values().inner().clone().into())
}

/// Calls `visit` with the digest of each of these rows of an array that is conformed to a domain that has them.
#[inline]
pub(crate) fn each_digest(array: &ArrayRef, rows: Range<usize>, mut visit: impl FnMut(u32)) {
    if let Some(strings) = StringRows::<AnyForm<'_>>::of(array, 0) {
        let digest = |bytes| (FixedState::default().hash_one(bytes) >> 32) as u32;
        return rows
            .for_each(|row| visit(if strings.is_null(row) { DIGEST_OF_NULL } else { digest(strings.get(row)) }));
    }
    let nulls = array.nulls();
    let mut of_number = |row: usize, number: i64| {
        // This is zero for the integers that fit in 32 bits, which may come in either width.
        let high = (number.wrapping_add(1 << 31) >> 32) as u32;
        let is_null = nulls.is_some_and(|nulls| nulls.is_null(row));
        visit(if is_null { DIGEST_OF_NULL } else { number as u32 ^ high.wrapping_mul(0x9e37_79b1) });
    };
    match array.as_primitive_opt::<Int32Type>() {
        Some(narrow) => rows.for_each(|row| of_number(row, narrow.value(row).into())),
        None => {
            let wide = array.as_primitive::<Int64Type>();
            rows.for_each(|row| of_number(row, wide.value(row)));
        }
    }
}
