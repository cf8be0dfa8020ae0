//! The vectors that DuckDB lends to a callback, to read.

use std::marker::PhantomData;
use std::slice;

use arrow::array::{ArrayRef, new_null_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::DataType;
use loadshare::Result;

use crate::api::builder::Builder;
use crate::api::types::{LogicalType, enum_width};
use crate::ffi;

/// The longest string that a vector holds in place.
pub const INLINE_BYTES: usize = 12;

/// A flat vector that DuckDB lent to a callback, to read.
#[derive(Clone, Copy)]
pub struct Vector<'a> {
    raw: ffi::duckdb_vector,
    pub rows: usize,
    lent: PhantomData<&'a ()>,
}

impl<'a> Vector<'a> {
    /// The columns of a function's input.
    ///
    /// # Safety
    ///
    /// The chunk must be flat, and alive for `'a`.
    pub unsafe fn all_of(chunk: ffi::duckdb_data_chunk) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let rows = ffi::duckdb_data_chunk_get_size(chunk) as usize;
            let column = |i| Vector { raw: ffi::duckdb_data_chunk_get_vector(chunk, i), rows, lent: PhantomData };
            (0..ffi::duckdb_data_chunk_get_column_count(chunk)).map(column).collect()
        }
    }

    pub fn logical_type(self) -> LogicalType {
        // SAFETY: the vector is alive, and the type is a new one.
        unsafe { LogicalType::own(ffi::duckdb_vector_get_column_type(self.raw)) }
    }

    /// # Safety
    ///
    /// The vector must be a STRUCT with that field.
    pub unsafe fn field(self, index: usize) -> Self {
        // SAFETY: the caller's promise.
        Vector { raw: unsafe { ffi::duckdb_struct_vector_get_child(self.raw, index as u64) }, ..self }
    }

    /// The elements of all the rows.
    ///
    /// # Safety
    ///
    /// The vector must be a LIST or a MAP.
    pub unsafe fn elements(self) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let rows = ffi::duckdb_list_vector_get_size(self.raw) as usize;
            Vector { raw: ffi::duckdb_list_vector_get_child(self.raw), rows, ..self }
        }
    }

    /// # Safety
    ///
    /// `T` must be what the vector stores. The value of a NULL row is arbitrary.
    pub unsafe fn values<T>(self) -> &'a [T] {
        // SAFETY: the caller's promise.
        unsafe { self.first(self.rows) }
    }

    /// # Safety
    ///
    /// The vector's data must hold `count` values of `T`.
    pub(super) unsafe fn first<T>(self, count: usize) -> &'a [T] {
        if count == 0 {
            return &[];
        }
        // SAFETY: the caller's promise.
        unsafe { slice::from_raw_parts(ffi::duckdb_vector_get_data(self.raw).cast(), count) }
    }

    /// The elements of all the rows.
    ///
    /// # Safety
    ///
    /// The vector must be an ARRAY of this size.
    pub(super) unsafe fn array_elements(self, size: usize) -> Self {
        // SAFETY: the caller's promise.
        Vector { raw: unsafe { ffi::duckdb_array_vector_get_child(self.raw) }, rows: self.rows * size, ..self }
    }

    /// The text of each row, which is empty for NULL.
    ///
    /// # Safety
    ///
    /// The vector must be an ENUM of these members.
    pub(super) unsafe fn members(self, members: &[String]) -> impl Iterator<Item = &str> {
        let width = enum_width(members.len());
        let nulls = self.nulls();
        // SAFETY: the caller's promise.
        let codes = unsafe { self.first::<u8>(self.rows * width) }.chunks_exact(width);
        codes.enumerate().map(move |(row, code)| match &nulls {
            Some(nulls) if nulls.is_null(row) => "",
            _ => &members[code.iter().rev().fold(0, |code, &byte| code << 8 | usize::from(byte))],
        })
    }

    /// `None` if no row is NULL.
    pub fn nulls(self) -> Option<NullBuffer> {
        // SAFETY: the vector is alive, and its mask, if it has one, has a bit a row in whole words.
        let words = unsafe {
            let mask = ffi::duckdb_vector_get_validity(self.raw);
            (!mask.is_null()).then(|| slice::from_raw_parts(mask, self.rows.div_ceil(64)))?
        };
        let nulls = NullBuffer::new(BooleanBuffer::new(Buffer::from_slice_ref(words), 0, self.rows));
        (nulls.null_count() > 0).then_some(nulls)
    }

    /// The whole vector as an array that Arrow casts to its type's [`arrow_type`](loadshare::arrow_type).
    pub fn to_arrow(self) -> Result<ArrayRef> {
        let ty = self.logical_type().column_type();
        if ty.is_untyped() {
            return Ok(new_null_array(&DataType::Int32, self.rows));
        }
        let mut builder = Builder::new(ty, self.rows)?;
        // SAFETY: the builder has the vector's type.
        unsafe { builder.append(self, builder.growth(self))? };
        builder.finish()
    }
}
