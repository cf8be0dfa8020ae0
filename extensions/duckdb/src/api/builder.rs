//! From DuckDB's vectors to Arrow arrays.

use std::panic::AssertUnwindSafe;
use std::ptr::NonNull;
use std::slice;
use std::sync::Arc;

use arrow::array::{ArrayData, ArrayRef, BooleanBufferBuilder, NullBufferBuilder, make_array};
use arrow::compute::concat;
use arrow::datatypes::{ArrowNativeType, DataType, IntervalMonthDayNano, i256};
use loadshare::{Error, Result, Type, arrow_type};
use loadshare_kernels::{Buffer, Memory, Unlimited, copy_string, vectorized};

use crate::api::nested;
use crate::api::read::{INLINE_BYTES, Vector};
use crate::api::types::decimal_width;
use crate::ffi;

/// The most bytes that a vector adds to a [`Builder`].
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
///
/// Writing new memory costs more than reading DuckDB's, so values stay narrow: decimals keep their width, and 64-bit
/// integers take 32 bits for as long as they all fit.
pub struct Builder {
    ty: Type,
    data_type: DataType,
    rows: usize,
    /// Values of a fixed width, or the offsets of strings.
    values: Store,
    /// The strings' bytes.
    heap: Store,
    nulls: NullBufferBuilder,
    /// Of a LIST or a STRUCT: an array for each vector, in place of the others.
    pieces: Vec<ArrayRef>,
}

impl Builder {
    /// A builder with room for `capacity` rows, if their strings are short.
    pub fn new(ty: Type, capacity: usize) -> Result<Self> {
        let data_type = match ty {
            Type::Int64 => DataType::Int32,
            _ => widest_type(&ty),
        };
        let mut values = Store::new((capacity + 1) * width(&data_type))?;
        let heap = Store::new(if is_string(&ty) { capacity * INLINE_BYTES } else { 0 })?;
        if is_string(&ty) {
            values.add::<i32>(1)?;
        }
        Ok(Builder {
            ty,
            data_type,
            rows: 0,
            values,
            heap,
            nulls: NullBufferBuilder::new(capacity),
            pieces: Vec::new(),
        })
    }

    /// The most bytes that [`Self::new`] allocates for each row.
    pub fn room_for_row(ty: &Type) -> usize {
        width(&widest_type(ty)) + if is_string(ty) { INLINE_BYTES } else { 0 }
    }

    /// The bytes of the rows so far.
    pub fn bytes(&self) -> usize {
        self.values.0.len()
            + self.heap.0.len()
            + self.pieces.iter().map(|piece| piece.get_array_memory_size()).sum::<usize>()
    }

    /// What [`Self::append`] will add for `vector`. Of a LIST or a STRUCT, only [`Self::bytes`] tells that afterwards.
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
        Growth { values: vector.rows * width(&widest_type(&self.ty)), heap }
    }

    /// # Safety
    ///
    /// The vector must have the builder's type, and `growth` must be its own.
    pub unsafe fn append(&mut self, vector: Vector<'_>, growth: Growth) -> Result<()> {
        let nulls = vector.nulls();
        let is_valid = |row: usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        let values = &mut self.values;
        // SAFETY: each arm reads what DuckDB stores for its type, and follows only the pointers of rows
        // that are not NULL.
        unsafe {
            match self.ty.clone() {
                ty if ty.is_nested() => {
                    self.pieces.push(nested::to_arrow(vector, &self.data_type, &|scalars| scalars.to_arrow())?);
                    return Ok(());
                }
                Type::Other(name) => return Err(Error::Invalid(format!("values of type {name} are not supported"))),
                Type::Text | Type::Blob => {
                    let strings = vector.values::<ffi::duckdb_string_t>().iter().enumerate();
                    let strings = strings.map(|(row, string)| if is_valid(row) { bytes_of(string) } else { &[] });
                    self.append_strings(strings, vector.rows, growth)?
                }
                Type::Enum(members) => {
                    self.append_strings(vector.members(&members).map(str::as_bytes), vector.rows, growth)?
                }
                Type::Int64 if self.data_type == DataType::Int32 => self.append_narrow(vector.values(), is_valid)?,
                Type::HugeInt => values.convert(vector.values(), |value| i256::from_i128(signed(value)))?,
                Type::UHugeInt => {
                    values.convert(vector.values(), |value| i256::from_parts(signed(value) as u128, 0))?
                }
                // DuckDB flips the top bit, so that UUIDs sort as signed numbers.
                Type::Uuid => values.convert(vector.values(), |value| (signed(value) ^ i128::MIN).to_be())?,
                Type::Decimal { precision, .. } if decimal_width(precision) == 2 => {
                    values.convert(vector.values::<i16>(), i32::from)?
                }
                Type::Decimal { precision, .. } if decimal_width(precision) == 16 => {
                    values.convert(vector.values(), signed)?
                }
                Type::Interval => {
                    let intervals = vector.values::<ffi::duckdb_interval>().iter().zip(values.add(vector.rows)?);
                    for (_, (value, place)) in intervals.enumerate().filter(|(row, _)| is_valid(*row)) {
                        let nanoseconds = value.micros.checked_mul(1000).ok_or_else(|| {
                            Error::Invalid("an INTERVAL has over 292 years of hours: write it in days".into())
                        })?;
                        *place = IntervalMonthDayNano::new(value.months, value.days, nanoseconds);
                    }
                }
                _ => {
                    let bytes = vector.first::<u8>(vector.rows * width(&self.data_type));
                    values.0.extend_from_slice(bytes).map_err(|_| no_memory(bytes.len()))?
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

    /// Appends integers in 32 bits each, or widens them all if one does not fit.
    fn append_narrow(&mut self, integers: &[i64], is_valid: impl Fn(usize) -> bool) -> Result<()> {
        let places = self.values.add::<i32>(integers.len())?;
        let beyond = vectorized(
            #[inline(always)]
            || {
                let mut beyond = 0;
                for (place, &integer) in places.iter_mut().zip(integers) {
                    *place = integer as i32;
                    beyond |= integer.wrapping_add(1 << 31) as u64 >> 32;
                }
                beyond
            },
        );
        let fits = |(row, &integer): (usize, &i64)| !is_valid(row) || i32::try_from(integer).is_ok();
        if beyond == 0 || integers.iter().enumerate().all(fits) {
            return Ok(());
        }
        let mut narrow = std::mem::replace(&mut self.values, Store::new(0)?);
        self.values.convert(&narrow.items::<i32>()[..self.rows], i64::from)?;
        self.data_type = DataType::Int64;
        self.values.convert(integers, |integer| integer)
    }

    #[inline]
    fn append_strings<'a>(
        &mut self,
        strings: impl Iterator<Item = &'a [u8]>,
        rows: usize,
        growth: Growth,
    ) -> Result<()> {
        let start = self.heap.0.len();
        i32::try_from(start + growth.heap)
            .map_err(|_| Error::Invalid("2,048 rows of one column hold over 2 GB of text".into()))?;
        let heap = self.heap.add::<u8>(growth.heap)?;
        let mut written = 0;
        for (string, offset) in strings.zip(self.values.add::<i32>(rows)?) {
            copy_string(string, &mut heap[written..]);
            written += string.len();
            *offset = (start + written) as i32;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<ArrayRef> {
        if !self.pieces.is_empty() {
            return Ok(concat(&Vec::from_iter(self.pieces.iter().map(|piece| piece.as_ref())))?);
        }
        let buffers = match &self.ty {
            Type::Bool => {
                let mut bits = BooleanBufferBuilder::new(self.rows);
                self.values.0.iter().for_each(|&byte| bits.append(byte != 0));
                vec![bits.finish().into_inner()]
            }
            ty if is_string(ty) => vec![self.values.into_arrow(), self.heap.into_arrow()],
            _ => vec![self.values.into_arrow()],
        };
        let data = ArrayData::builder(self.data_type).len(self.rows).buffers(buffers).nulls(self.nulls.finish());
        // SAFETY: `append` wrote a value or an offset for each row, and DuckDB's text is UTF-8.
        Ok(make_array(unsafe { data.build_unchecked() }))
    }
}

/// Bytes in the engine's huge pages, as page faults cost more than the copying does. They are aligned for any value.
struct Store(Buffer<u8>);

impl Store {
    fn new(capacity: usize) -> Result<Self> {
        let mut bytes = Buffer::new(&(Arc::new(Unlimited) as Memory));
        bytes.reserve(capacity).map_err(|_| no_memory(capacity))?;
        Ok(Store(bytes))
    }

    /// Its bytes as values, of the one type that it holds.
    fn items<T: ArrowNativeType>(&mut self) -> &mut [T] {
        // SAFETY: any bytes are a value of an Arrow type.
        let (before, items, _) = unsafe { self.0.align_to_mut() };
        assert!(before.is_empty());
        items
    }

    /// Appends so many zeros, and returns them.
    fn add<T: ArrowNativeType>(&mut self, count: usize) -> Result<&mut [T]> {
        let start = self.0.len();
        let bytes = count * size_of::<T>();
        self.0.resize(start + bytes).map_err(|_| no_memory(bytes))?;
        Ok(&mut self.items()[start / size_of::<T>()..])
    }

    fn convert<T: Copy, U: ArrowNativeType>(&mut self, values: &[T], convert: impl Fn(T) -> U) -> Result<()> {
        self.add(values.len())?.iter_mut().zip(values).for_each(|(place, &value)| *place = convert(value));
        Ok(())
    }

    fn into_arrow(self) -> arrow::buffer::Buffer {
        let start = NonNull::from(&self.0[..]).cast();
        let len = self.0.len();
        // SAFETY: the bytes stay where they are, and unchanged, for as long as their owner lives.
        unsafe { arrow::buffer::Buffer::from_custom_allocation(start, len, Arc::new(AssertUnwindSafe(self))) }
    }
}

/// # Safety
///
/// The string must be alive, and so not that of a NULL row.
#[inline(always)]
unsafe fn bytes_of(string: &ffi::duckdb_string_t) -> &[u8] {
    // SAFETY: the length, which both forms start with, tells which form it is.
    unsafe {
        let length = string.value.inlined.length as usize;
        let start =
            if length <= INLINE_BYTES { string.value.inlined.inlined.as_ptr() } else { string.value.pointer.ptr };
        slice::from_raw_parts(start.cast(), length)
    }
}

/// The error for an allocation that the system refused.
pub fn no_memory(bytes: usize) -> Error {
    Error::Memory(format!("out of memory: the system refused {bytes} more bytes for the rows of an input or a result"))
}

/// The type of the array that holds any values of a column.
fn widest_type(ty: &Type) -> DataType {
    match *ty {
        Type::Decimal { precision, scale } if decimal_width(precision) <= 4 => {
            DataType::Decimal32(precision, scale as i8)
        }
        Type::Decimal { precision, scale } if decimal_width(precision) == 8 => {
            DataType::Decimal64(precision, scale as i8)
        }
        _ => arrow_type(ty),
    }
}

/// The bytes of a value, or of a string's offset, while it is gathered.
fn width(data_type: &DataType) -> usize {
    match data_type {
        DataType::Boolean => 1,
        DataType::FixedSizeBinary(width) => *width as usize,
        _ => data_type.primitive_width().unwrap_or(size_of::<i32>()),
    }
}

fn is_string(ty: &Type) -> bool {
    matches!(ty, Type::Text | Type::Blob | Type::Enum(_))
}

fn signed(value: ffi::duckdb_hugeint) -> i128 {
    i128::from(value.upper) << 64 | i128::from(value.lower)
}
