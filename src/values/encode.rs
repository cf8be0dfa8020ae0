//! Arrow arrays and constants to words.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray, make_array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Int32Type, Int64Type};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use loadshare_kernels::{BATCH, NULL, Word, vectorized};
use loadshare_language::ir::{Type, Value};

use super::{Domain, Values};
use crate::plan::{DomainId, bits_of};
use crate::{Error, Result, arrow_type, values_from_arrow};

/// Bytes that sort as the integers do.
pub(crate) fn huge_to_bytes(number: i128) -> [u8; 16] {
    (number ^ i128::MIN).to_be_bytes()
}

pub(crate) fn huge_from_bytes(bytes: &[u8]) -> i128 {
    i128::from_be_bytes(*bytes.first_chunk().expect("a huge integer has 16 bytes")) ^ i128::MIN
}

/// The dictionary entry of a value that is neither a number nor a composite.
fn bytes_of(value: &Value) -> Option<Vec<u8>> {
    const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;
    match value {
        Value::Text(text) => Some(text.clone().into_bytes()),
        Value::Blob(bytes) => Some(bytes.clone()),
        Value::Huge(number) => Some(huge_to_bytes(*number).to_vec()),
        Value::UnsignedHuge(number) => Some(number.to_be_bytes().to_vec()),
        Value::Interval { months, days, nanoseconds } => {
            let length = (i128::from(*months) * 30 + i128::from(*days)) * NANOSECONDS_A_DAY + i128::from(*nanoseconds);
            Some(
                [&huge_to_bytes(length)[..], &months.to_be_bytes(), &days.to_be_bytes(), &nanoseconds.to_be_bytes()]
                    .concat(),
            )
        }
        _ => None,
    }
}

impl Values {
    pub fn encode_value(&self, id: DomainId, value: &Value) -> Result<Word> {
        let domain = &self.domains[id];
        let mut word = [NULL];
        match (value, &domain.ty, bits_of(value)) {
            (Value::Null, ..) => {}
            (Value::Composite { constructor, fields }, Type::Composite(composite), _) => {
                let domains = &self.plan.domains.fields[*composite][*constructor];
                let fields = domains.iter().zip(fields).map(|(&domain, field)| self.encode_value(domain, field));
                return domain.construct(*constructor, &fields.collect::<Result<Vec<_>>>()?);
            }
            (_, _, Some(bits)) => domain.encode_numbers(&[bits], |_| true, true, &mut word)?,
            _ => domain.encode_bytes([bytes_of(value)].into_iter(), &mut word)?,
        }
        Ok(word[0])
    }
}

impl Domain {
    /// The array in a form that [`Domain::encode_array`] takes: for numbers, 32 or 64 bits each.
    pub fn conform(&self, array: &ArrayRef) -> std::result::Result<ArrayRef, ArrowError> {
        use DataType::{BinaryView, Dictionary, Int32, Int64, LargeUtf8, Utf8, Utf8View};
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let array = match (&self.ty, array.data_type()) {
            // A column that has no type of its own comes as any that holds NULL.
            (ty, given) if *given != arrow_type(ty) && array.logical_null_count() == array.len() => {
                return self.conform(&new_null_array(&arrow_type(ty), array.len()));
            }
            (Type::Int64, Int32 | Int64) | (Type::Text, Utf8 | LargeUtf8 | Utf8View) | (Type::Blob, BinaryView) => {
                return Ok(array.clone());
            }
            (Type::Text, other) if !matches!(other, Dictionary(..)) => {
                let formatter = ArrayFormatter::try_new(array, &FormatOptions::new().with_null("NULL"))?;
                let nulls = array.logical_nulls();
                let is_valid = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                let texts =
                    (0..array.len()).map(|row| is_valid(row).then(|| formatter.value(row).try_to_string()).transpose());
                return Ok(Arc::new(texts.collect::<std::result::Result<StringArray, _>>()?));
            }
            (Type::Blob, _) => return cast_with_options(array, &BinaryView, &strict),
            (ty, _) => cast_with_options(array, &arrow_type(ty), &strict)?,
        };
        match (self.number, array.data_type().primitive_width()) {
            (None, _) => Ok(array),
            (Some(_), None) => cast_with_options(&array, &Int32, &strict),
            (Some(_), Some(width)) => {
                let bits = if width == 4 { Int32 } else { Int64 };
                Ok(make_array(array.to_data().into_builder().data_type(bits).build()?))
            }
        }
    }

    /// Writes the words of at most [`BATCH`] values of a conformed array, from `start` on.
    pub fn encode_array(&self, array: &dyn Array, start: usize, words: &mut [Word]) -> Result<()> {
        let rows = start..start + words.len();
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        let valid = |row: usize| nulls.is_none_or(|nulls| nulls.is_valid(row));
        match array.data_type() {
            _ if self.number.is_some() => {
                let mut numbers = [0; BATCH];
                let numbers = &mut numbers[..words.len()];
                vectorized(
                    #[inline(always)]
                    || {
                        widen(array, start, numbers);
                        match nulls {
                            None => self.encode_numbers(numbers, |_| true, true, words),
                            Some(_) => self.encode_numbers(numbers, |row| valid(start + row), true, words),
                        }
                    },
                )
            }
            DataType::Utf8 => {
                let array = array.as_string::<i32>();
                self.encode_bytes(rows.map(|row| valid(row).then(|| array.value(row))), words)
            }
            DataType::LargeUtf8 => {
                let array = array.as_string::<i64>();
                self.encode_bytes(rows.map(|row| valid(row).then(|| array.value(row))), words)
            }
            DataType::Utf8View => {
                let array = array.as_string_view();
                self.encode_bytes(rows.map(|row| valid(row).then(|| array.value(row))), words)
            }
            DataType::BinaryView => {
                let array = array.as_binary_view();
                self.encode_bytes(rows.map(|row| valid(row).then(|| array.value(row))), words)
            }
            _ => self.encode_bytes(
                values_from_arrow(&array.slice(start, words.len()), &self.ty)?.iter().map(bytes_of),
                words,
            ),
        }
    }

    /// The words of a function's result.
    pub fn encode_result(&self, array: &ArrayRef, words: &mut [Word]) -> Result<()> {
        if array.len() != words.len() {
            return Err(Error::Internal("a function returned the wrong number of rows".into()));
        }
        self.encode_array(&self.conform(array)?, 0, words)
    }
}

#[inline(always)]
pub(super) fn widen(array: &dyn Array, start: usize, numbers: &mut [u64]) {
    match array.as_primitive_opt::<Int32Type>() {
        Some(narrow) => numbers.iter_mut().zip(&narrow.values()[start..]).for_each(|(to, &from)| *to = from as u64),
        None => {
            let wide = &array.as_primitive::<Int64Type>().values()[start..];
            numbers.iter_mut().zip(wide).for_each(|(to, &from)| *to = from as u64);
        }
    }
}
