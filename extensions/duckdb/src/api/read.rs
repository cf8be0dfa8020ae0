//! From DuckDB's vectors to Arrow arrays.

use std::marker::PhantomData;
use std::slice;

use arrow::array::{ArrayData, ArrayRef, BooleanBufferBuilder, NullBufferBuilder, make_array, new_null_array};
use arrow::buffer::{BooleanBuffer, Buffer, MutableBuffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, IntervalMonthDayNano, i256};
use loadshare::{Error, Result, Type, arrow_type};

use crate::api::types::{LogicalType, decimal_width, enum_width};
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
    unsafe fn first<T>(self, count: usize) -> &'a [T] {
        if count == 0 {
            return &[];
        }
        // SAFETY: the caller's promise.
        unsafe { slice::from_raw_parts(ffi::duckdb_vector_get_data(self.raw).cast(), count) }
    }

    /// The text of each row, which is empty for NULL.
    ///
    /// # Safety
    ///
    /// The vector must be an ENUM of these members.
    unsafe fn members(self, members: &[String]) -> impl Iterator<Item = &str> {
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

    /// The whole vector as an array of its type's [`arrow_type`].
    pub fn to_arrow(self) -> Result<ArrayRef> {
        let ty = self.logical_type().column_type();
        if ty.is_untyped() {
            return Ok(new_null_array(&DataType::Int32, self.rows));
        }
        let mut builder = Builder::new(ty, self.rows)?;
        // SAFETY: the builder has the vector's type.
        unsafe { builder.append(self, builder.growth(self))? };
        Ok(builder.finish())
    }
}

/// The bytes that a vector adds to a [`Builder`].
#[derive(Clone, Copy)]
pub struct Growth {
    values: usize,
    heap: usize,
}

impl Growth {
    pub fn bytes(self) -> usize {
        self.values + self.heap
    }
}

/// Gathers vectors of one type into an array.
pub struct Builder {
    ty: Type,
    rows: usize,
    /// Values of a fixed width, or the offsets of strings.
    values: MutableBuffer,
    /// The strings' bytes.
    heap: Vec<u8>,
    nulls: NullBufferBuilder,
}

impl Builder {
    /// A builder with room for `capacity` rows, if their strings are short.
    pub fn new(ty: Type, capacity: usize) -> Result<Self> {
        // Arrow's own alignment is past that of `realloc`, so growing and shrinking would copy.
        let mut values = MutableBuffer::from(allocate::<i128>(((capacity + 1) * value_width(&ty)).div_ceil(16))?);
        let mut heap = Vec::new();
        if is_string(&ty) {
            values.push(0i32);
            heap = allocate(capacity * INLINE_BYTES)?;
        }
        Ok(Builder { ty, rows: 0, values, heap, nulls: NullBufferBuilder::new(capacity) })
    }

    /// The bytes that [`Self::new`] allocates for each row.
    pub fn room_for_row(ty: &Type) -> usize {
        value_width(ty) + if is_string(ty) { INLINE_BYTES } else { 0 }
    }

    /// The bytes of the rows so far.
    pub fn bytes(&self) -> usize {
        self.values.len() + self.heap.len()
    }

    /// What [`Self::append`] will add for `vector`.
    ///
    /// # Safety
    ///
    /// The vector must have the builder's type.
    pub unsafe fn growth(&self, vector: Vector<'_>) -> Growth {
        // SAFETY: the caller's promise. Both forms of a string start with its length.
        let heap = unsafe {
            match &self.ty {
                Type::Text | Type::Blob => {
                    let strings = vector.values::<ffi::duckdb_string_t>();
                    let length = |string: &ffi::duckdb_string_t| string.value.inlined.length as usize;
                    match vector.nulls() {
                        Some(nulls) => nulls.valid_indices().map(|row| length(&strings[row])).sum(),
                        None => strings.iter().map(length).sum(),
                    }
                }
                Type::Enum(members) => vector.members(members).map(str::len).sum(),
                _ => 0,
            }
        };
        Growth { values: vector.rows * value_width(&self.ty), heap }
    }

    /// # Safety
    ///
    /// The vector must have the builder's type. With less than its `growth`, a failed allocation aborts.
    pub unsafe fn append(&mut self, vector: Vector<'_>, growth: Growth) -> Result<()> {
        self.values.try_reserve(growth.values).map_err(|_| no_memory(growth.values))?;
        if is_string(&self.ty) {
            // A short string is copied with its padding.
            self.heap.try_reserve(growth.heap + INLINE_BYTES).map_err(|_| no_memory(growth.heap))?;
        }
        let nulls = vector.nulls();
        let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        // SAFETY: each arm reads what DuckDB stores for its type, and follows only the pointers of rows
        // that are not NULL.
        unsafe {
            match self.ty.clone() {
                Type::Other(name) => return Err(Error::Invalid(format!("values of type {name} are not supported"))),
                Type::Text | Type::Blob => self.append_strings(vector.values(), is_valid)?,
                Type::Enum(members) => {
                    for member in vector.members(&members) {
                        self.heap.extend_from_slice(member.as_bytes());
                        self.end_string()?;
                    }
                }
                Type::Bool => self.values.extend_from_slice(vector.values::<u8>()),
                Type::HugeInt => self.convert(vector.values(), |value| i256::from_i128(signed(value))),
                Type::UHugeInt => self.convert(vector.values(), |value| i256::from_parts(signed(value) as u128, 0)),
                // DuckDB flips the top bit, so that UUIDs sort as signed numbers.
                Type::Uuid => self.convert(vector.values(), |value| (signed(value) ^ i128::MIN).to_be()),
                Type::Decimal { precision, .. } => match decimal_width(precision) {
                    2 => self.convert(vector.values::<i16>(), i128::from),
                    4 => self.convert(vector.values::<i32>(), i128::from),
                    8 => self.convert(vector.values::<i64>(), i128::from),
                    _ => self.convert(vector.values(), signed),
                },
                Type::Interval => {
                    for (row, value) in vector.values::<ffi::duckdb_interval>().iter().enumerate() {
                        let nanoseconds = if is_valid(row) { value.micros.checked_mul(1000) } else { Some(0) };
                        let nanoseconds = nanoseconds.ok_or_else(|| {
                            Error::Invalid("an INTERVAL has over 292 years of hours: write it in days".into())
                        })?;
                        self.values.push(IntervalMonthDayNano::new(value.months, value.days, nanoseconds));
                    }
                }
                ty => {
                    let width = arrow_type(&ty).primitive_width().expect("the other types have a fixed width");
                    self.values.extend_from_slice(vector.first::<u8>(vector.rows * width));
                }
            }
        }
        match &nulls {
            Some(nulls) => self.nulls.append_buffer(nulls),
            None => self.nulls.append_n_non_nulls(vector.rows),
        }
        self.rows += vector.rows;
        Ok(())
    }

    fn convert<T: Copy, U: ArrowNativeType>(&mut self, values: &[T], convert: impl Fn(T) -> U) {
        self.values.extend(values.iter().map(|&value| convert(value)));
    }

    /// # Safety
    ///
    /// The valid rows of `strings` must be alive.
    unsafe fn append_strings(
        &mut self,
        strings: &[ffi::duckdb_string_t],
        is_valid: impl Fn(usize) -> bool,
    ) -> Result<()> {
        for (row, string) in strings.iter().enumerate() {
            if is_valid(row) {
                // SAFETY: the length, which both forms start with, tells which form it is.
                unsafe {
                    let length = string.value.inlined.length as usize;
                    if length <= INLINE_BYTES {
                        // A copy of a fixed size is two moves, where one of `length` bytes is a call.
                        let end = self.heap.len() + length;
                        self.heap.extend_from_slice(
                            &*(&raw const string.value.inlined.inlined).cast::<[u8; INLINE_BYTES]>(),
                        );
                        self.heap.truncate(end);
                    } else {
                        self.heap.extend_from_slice(slice::from_raw_parts(string.value.pointer.ptr.cast(), length));
                    }
                }
            }
            self.end_string()?;
        }
        Ok(())
    }

    #[inline]
    fn end_string(&mut self) -> Result<()> {
        let too_long = |_| Error::Invalid("2,048 rows of one column hold over 2 GB of text".into());
        self.values.push(i32::try_from(self.heap.len()).map_err(too_long)?);
        Ok(())
    }

    pub fn finish(mut self) -> ArrayRef {
        self.values.shrink_to_fit();
        self.heap.shrink_to_fit();
        let buffers = match &self.ty {
            Type::Bool => {
                let mut bits = BooleanBufferBuilder::new(self.rows);
                self.values.iter().for_each(|&byte| bits.append(byte != 0));
                vec![bits.finish().into_inner()]
            }
            ty if is_string(ty) => vec![self.values.into(), Buffer::from_vec(self.heap)],
            _ => vec![self.values.into()],
        };
        let data = ArrayData::builder(arrow_type(&self.ty)).len(self.rows).buffers(buffers).nulls(self.nulls.finish());
        // SAFETY: `append` wrote a value or an offset for each row, and DuckDB's text is UTF-8.
        make_array(unsafe { data.build_unchecked() })
    }
}

/// An empty vector, on huge pages if it is large: page faults cost more than the copying does.
fn allocate<T>(capacity: usize) -> Result<Vec<T>> {
    let mut vector = Vec::<T>::new();
    vector.try_reserve_exact(capacity).map_err(|_| no_memory(capacity * size_of::<T>()))?;
    #[cfg(target_os = "linux")]
    if capacity * size_of::<T>() >= 4 << 20 {
        let skew = vector.as_ptr().addr() % 4096;
        // SAFETY: the pages are mapped, and the advice changes none of their contents.
        unsafe {
            libc::madvise(
                vector.as_ptr().wrapping_byte_sub(skew).cast_mut().cast(),
                skew + capacity * size_of::<T>(),
                libc::MADV_HUGEPAGE,
            )
        };
    }
    Ok(vector)
}

/// The error for an allocation that the system refused.
pub fn no_memory(bytes: usize) -> Error {
    Error::Memory(format!("out of memory: the system refused {bytes} more bytes for the rows of an input or a result"))
}

/// The bytes of a value, or of a string's offset, while it is gathered.
fn value_width(ty: &Type) -> usize {
    match ty {
        Type::Bool => 1,
        Type::Uuid => 16,
        _ => arrow_type(ty).primitive_width().unwrap_or(size_of::<i32>()),
    }
}

fn is_string(ty: &Type) -> bool {
    matches!(ty, Type::Text | Type::Blob | Type::Enum(_))
}

fn signed(value: ffi::duckdb_hugeint) -> i128 {
    i128::from(value.upper) << 64 | i128::from(value.lower)
}
