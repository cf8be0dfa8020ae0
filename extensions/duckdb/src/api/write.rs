//! From Arrow arrays to DuckDB's vectors.

use std::collections::HashMap;
use std::slice;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Decimal128Type, Decimal256Type, IntervalMonthDayNanoType};
use loadshare::{Error, Result, Type, arrow_type};

use crate::api::builder::no_memory;
use crate::api::handles::{Owned, has_api_1_5_6};
use crate::api::read::INLINE_BYTES;
use crate::api::types::{LogicalType, decimal_width, enum_width, returned_as};
use crate::ffi;

/// From this size on, an allocation is a mapping of its own, which the system can refuse.
const LARGE_STRING_BYTES: usize = 128 << 10;

/// A flat vector that DuckDB lent to a callback, to fill. No row of it is NULL at first.
#[derive(Clone, Copy)]
pub struct Target(ffi::duckdb_vector);

impl Target {
    /// # Safety
    ///
    /// The vector must be flat and outlive the target, with room for the rows written to it.
    pub unsafe fn new(vector: ffi::duckdb_vector) -> Self {
        Target(vector)
    }

    pub(super) fn raw(self) -> ffi::duckdb_vector {
        self.0
    }

    /// # Safety
    ///
    /// The vector must have room for `count` values of `T`, and no other slice of it may be in use.
    pub unsafe fn values<'a, T>(self, count: usize) -> &'a mut [T] {
        // SAFETY: the caller's promise.
        unsafe { slice::from_raw_parts_mut(ffi::duckdb_vector_get_data(self.0).cast(), count) }
    }

    /// # Safety
    ///
    /// As for [`Self::values`].
    unsafe fn fill<T>(self, values: impl ExactSizeIterator<Item = T>) {
        // SAFETY: the caller's promise.
        unsafe { self.values(values.len()) }.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }

    /// # Safety
    ///
    /// The vector must be a VARCHAR or a BLOB with that row, and a VARCHAR's bytes must be UTF-8.
    pub unsafe fn set_string(self, row: usize, bytes: &[u8]) -> Result<()> {
        probe(bytes.len())?;
        // SAFETY: the caller's promise. DuckDB copies the bytes.
        unsafe {
            ffi::duckdb_vector_assign_string_element_len(self.0, row as u64, bytes.as_ptr().cast(), bytes.len() as u64)
        };
        Ok(())
    }

    fn set_validity(self, rows: usize, words: impl Iterator<Item = u64>) {
        // SAFETY: the vector is alive, and a writable mask has a bit for each of its rows.
        let mask = unsafe {
            ffi::duckdb_vector_ensure_validity_writable(self.0);
            slice::from_raw_parts_mut(ffi::duckdb_vector_get_validity(self.0), rows.div_ceil(64))
        };
        mask.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
    }

    /// # Safety
    ///
    /// The vector must be a BOOLEAN with room for the rows.
    pub unsafe fn set_all(self, rows: usize, truth: bool) {
        // SAFETY: the caller's promise. The vector takes a copy of the value.
        unsafe {
            if has_api_1_5_6() {
                let value = Owned::new(ffi::duckdb_create_bool(truth), ffi::duckdb_destroy_value);
                ffi::duckdb_vector_reference_value(self.0, value.raw);
            } else {
                self.values::<u8>(rows).fill(truth.into());
            }
        }
    }

    pub fn set_null(self, rows: usize) {
        self.set_validity(rows, std::iter::repeat(0));
        // SAFETY: the vector is alive, and its type is new. DuckDB expects the fields of a NULL to be NULL too.
        unsafe {
            let fields = LogicalType::own(ffi::duckdb_vector_get_column_type(self.0)).fields().len();
            (0..fields).for_each(|index| self.field(index).set_null(rows));
        }
    }

    /// # Safety
    ///
    /// The vector must be a STRUCT with that field.
    unsafe fn field(self, index: usize) -> Target {
        // SAFETY: the caller's promise.
        Target(unsafe { ffi::duckdb_struct_vector_get_child(self.0, index as u64) })
    }

    /// The vector of the elements of all its rows, with room for so many.
    ///
    /// # Safety
    ///
    /// The vector must be a LIST.
    unsafe fn elements(self, count: usize) -> Result<Target> {
        // No value is wider than a string's handle.
        let bytes = count * size_of::<ffi::duckdb_string_t>();
        probe(bytes)?;
        // SAFETY: the caller's promise.
        unsafe {
            if ffi::duckdb_list_vector_reserve(self.0, count as u64) != ffi::duckdb_state_DuckDBSuccess {
                return Err(no_memory(bytes));
            }
            ffi::duckdb_list_vector_set_size(self.0, count as u64);
            Ok(Target(ffi::duckdb_list_vector_get_child(self.0)))
        }
    }

    /// Copies all the bytes into the vector's heap at once, and points each long string into them.
    ///
    /// # Safety
    ///
    /// The vector must be a VARCHAR or a BLOB with room for the rows.
    unsafe fn set_strings(self, offsets: &[i32], bytes: &[u8]) -> Result<()> {
        let first = offsets[0] as usize;
        let last = offsets[offsets.len() - 1] as usize;
        let mut heap = None;
        // SAFETY: a string is its length and then 12 bytes padded with zeros, or its length, its first
        // 4 bytes and a pointer. The copy, which has over 12 bytes, lives as long as the vector's data.
        unsafe {
            if offsets.windows(2).fold(0, |longest, pair| longest.max(pair[1] - pair[0])) as usize > INLINE_BYTES {
                self.set_string(0, &bytes[first..last])?;
                heap = Some(self.values::<ffi::duckdb_string_t>(1)[0].value.pointer.ptr.expose_provenance());
            }
            self.fill(offsets.windows(2).map(|pair| {
                let start = pair[0] as usize;
                let length = (pair[1] - pair[0]) as usize;
                let head = leading_bytes(&bytes[start..]);
                let body = match heap {
                    Some(heap) if length > INLINE_BYTES => {
                        u128::from(head as u32) | ((heap + start - first) as u128) << 32
                    }
                    _ => head & ((1 << (8 * length)) - 1),
                };
                [length as u64 | (body as u64) << 32, (body >> 32) as u64]
            }));
        }
        Ok(())
    }
}

/// If DuckDB cannot allocate it throws, and an exception that reaches Rust aborts the process. So a large allocation is
/// tried here first, at the size to which DuckDB can round it up.
fn probe(bytes: usize) -> Result<()> {
    if bytes >= LARGE_STRING_BYTES {
        let mut trial = Vec::<u8>::new();
        trial.try_reserve_exact(2 * bytes).map_err(|_| no_memory(bytes))?;
        std::hint::black_box(&trial);
    }
    Ok(())
}

/// The first 16 bytes, padded with zeros.
#[inline]
fn leading_bytes(bytes: &[u8]) -> u128 {
    u128::from_le_bytes(bytes.first_chunk().copied().unwrap_or_else(|| {
        let mut padded = [0; 16];
        padded[..bytes.len()].copy_from_slice(bytes);
        padded
    }))
}

/// Writes the arrays of one column.
pub struct Writer {
    ty: Type,
    data_type: DataType,
    /// The code of each member of an ENUM.
    codes: HashMap<String, u32>,
    /// For the elements of a LIST, or the fields of a STRUCT.
    parts: Vec<Writer>,
}

impl Writer {
    pub fn new(ty: &Type) -> Self {
        let ty = returned_as(ty);
        let codes = match &ty {
            Type::Enum(members) => members.iter().cloned().zip(0..).collect(),
            _ => HashMap::new(),
        };
        let parts = ty.nested().map_or(Vec::new(), |nested| nested.parts().into_iter().map(Writer::new).collect());
        Writer { data_type: arrow_type(&ty), ty, codes, parts }
    }

    pub(super) fn ty(&self) -> &Type {
        &self.ty
    }

    /// # Safety
    ///
    /// The target must have the type [`LogicalType::of`] the writer's, and
    /// room for the rows.
    pub unsafe fn write(&self, array: &ArrayRef, target: Target) -> Result<()> {
        // The vector for the elements of empty lists may have no memory.
        if array.is_empty() {
            return Ok(());
        }
        if *array.data_type() != self.data_type {
            let converted =
                cast_with_options(array, &self.data_type, &CastOptions { safe: false, ..Default::default() })?;
            // SAFETY: the caller's promise.
            return unsafe { self.write(&converted, target) };
        }
        // SAFETY: each arm writes what DuckDB stores for its type, for the rows of the array.
        unsafe {
            match &self.ty {
                Type::Text => {
                    target.set_strings(array.as_string::<i32>().value_offsets(), array.as_string::<i32>().values())?
                }
                Type::Blob => {
                    target.set_strings(array.as_binary::<i32>().value_offsets(), array.as_binary::<i32>().values())?
                }
                Type::Enum(members) => {
                    let width = enum_width(members.len());
                    let slots = target.values::<u8>(array.len() * width).chunks_exact_mut(width);
                    for (slot, member) in slots.zip(array.as_string::<i32>()) {
                        slot.copy_from_slice(&member.map_or(Ok(0), |member| self.code(member))?.to_le_bytes()[..width]);
                    }
                }
                Type::Other(_) if let Some(lists) = array.as_list_opt::<i32>() => {
                    let offsets = lists.value_offsets();
                    let elements =
                        lists.values().slice(offsets[0] as usize, (offsets[lists.len()] - offsets[0]) as usize);
                    target.fill(offsets.windows(2).map(|pair| ffi::duckdb_list_entry {
                        offset: (pair[0] - offsets[0]) as u64,
                        length: (pair[1] - pair[0]) as u64,
                    }));
                    self.parts[0].write(&elements, target.elements(elements.len())?)?;
                }
                Type::Other(_) => {
                    for (index, (writer, column)) in self.parts.iter().zip(array.as_struct().columns()).enumerate() {
                        writer.write(column, target.field(index))?;
                    }
                }
                Type::Bool => target.fill(array.as_boolean().values().iter()),
                Type::HugeInt | Type::UHugeInt => {
                    target.fill(
                        array.as_primitive::<Decimal256Type>().values().iter().map(|value| huge(value.as_i128())),
                    );
                }
                Type::Uuid => {
                    let (values, _) = array.as_fixed_size_binary().value_data().as_chunks();
                    target
                        .fill(values[..array.len()].iter().map(|&bytes| huge(i128::from_be_bytes(bytes) ^ i128::MIN)));
                }
                Type::Decimal { precision, .. } => {
                    let decimals = array.as_primitive::<Decimal128Type>();
                    let values = decimals.values().iter();
                    let bound = 10u128.pow((*precision).into());
                    // Arrow's test is slower, but passes over NULL and names the value.
                    if values.clone().any(|value| value.unsigned_abs() >= bound) {
                        let outcome = decimals.validate_decimal_precision(*precision);
                        outcome.map_err(|error| Error::Evaluation(error.to_string()))?;
                    }
                    match decimal_width(*precision) {
                        2 => target.fill(values.map(|&value| value as i16)),
                        4 => target.fill(values.map(|&value| value as i32)),
                        8 => target.fill(values.map(|&value| value as i64)),
                        _ => target.fill(values.map(|&value| huge(value))),
                    }
                }
                Type::Interval => {
                    target.fill(array.as_primitive::<IntervalMonthDayNanoType>().values().iter().map(|value| {
                        ffi::duckdb_interval {
                            months: value.months,
                            days: value.days,
                            micros: value.nanoseconds / 1000,
                        }
                    }))
                }
                _ => {
                    let width = self.data_type.primitive_width().expect("the other types have a fixed width");
                    let data = array.to_data();
                    let size = array.len() * width;
                    target.values(size).copy_from_slice(&data.buffers()[0][data.offset() * width..][..size]);
                }
            }
        }
        if let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) {
            target.set_validity(array.len(), nulls.inner().bit_chunks().iter_padded());
        }
        Ok(())
    }

    fn code(&self, member: &str) -> Result<u32> {
        self.codes
            .get(member)
            .copied()
            .ok_or_else(|| Error::Evaluation(format!("'{member}' is not in its column's ENUM")))
    }
}

fn huge(value: i128) -> ffi::duckdb_hugeint {
    ffi::duckdb_hugeint { lower: value as u64, upper: (value >> 64) as i64 }
}
