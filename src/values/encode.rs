//! Arrow arrays and constants to words.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ArrowPrimitiveType, AsArray, StringArray, make_array, new_null_array};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Decimal32Type, Decimal64Type, Decimal128Type, Int32Type, Int64Type};
use arrow::error::ArrowError;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use loadshare_kernels::{BATCH, NULL, Strings, Word, vectorized};
use loadshare_language::ir::{Type, Value};

use super::digits::huge_to_bytes;
use super::strings::{AnyForm, StringRows};
use super::{Domain, Values};
use crate::plan::{DomainId, bits_of};
use crate::{Error, Result, arrow_type, values_from_arrow, values_to_arrow};

/// The dictionary entry of a value that has neither a number nor digits, and is no composite.
fn bytes_of(value: &Value) -> Option<Vec<u8>> {
    const NANOSECONDS_A_DAY: i128 = 86_400_000_000_000;
    match value {
        Value::Text(text) => Some(text.clone().into_bytes()),
        Value::Blob(bytes) => Some(bytes.clone()),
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
    /// The words of a function's result.
    pub fn encode_result(&self, domain: &Domain, array: &ArrayRef, words: &mut [Word]) -> Result<()> {
        if array.len() != words.len() {
            return Err(Error::Internal("a function returned the wrong number of rows".into()));
        }
        self.encode_all(domain, &domain.conform(array)?, words)
    }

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
            (_, ty @ Type::Other(_), _) => {
                self.encode_all(domain, &values_to_arrow(std::slice::from_ref(value), ty)?, &mut word)?
            }
            (_, _, Some(bits)) => domain.encode_numbers(&[bits], |_| true, true, &mut word)?,
            (Value::Huge(digits), ..) => domain.encode_digits(|_| Some(*digits), &mut word)?,
            _ => {
                let bytes = bytes_of(value);
                domain.encode_bytes(|_| bytes.as_ref(), &mut word)?
            }
        }
        Ok(word[0])
    }
}

impl Domain {
    /// The array in a form that [`Domain::encode_array`] takes: for numbers, 32 or 64 bits each.
    pub fn conform(&self, array: &ArrayRef) -> std::result::Result<ArrayRef, ArrowError> {
        use DataType::{
            BinaryView, Decimal32, Decimal64, Decimal128, Dictionary, Int32, Int64, LargeUtf8, Utf8, Utf8View,
        };
        let strict = CastOptions { safe: false, ..CastOptions::default() };
        let array = match (&self.ty, array.data_type()) {
            // A column that has no type of its own comes as any that holds NULL.
            (ty, given) if *given != arrow_type(ty) && array.logical_null_count() == array.len() => {
                return self.conform(&new_null_array(&arrow_type(ty), array.len()));
            }
            (Type::Int64, Int32 | Int64) | (Type::Text, Utf8 | LargeUtf8 | Utf8View) | (Type::Blob, BinaryView) => {
                return Ok(array.clone());
            }
            (&Type::Decimal { scale, .. }, &(Decimal32(_, own) | Decimal64(_, own) | Decimal128(_, own)))
                if own == scale as i8 =>
            {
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
        if self.append_texts(array, start, words)? {
            return Ok(());
        }
        if let Some(strings) = StringRows::<AnyForm<'_>>::of(array, start) {
            return self.encode_bytes(|row| (!strings.is_null(row)).then(|| strings.get(row)), words);
        }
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
            DataType::Decimal32(..) | DataType::Decimal64(..) => {
                let mut numbers = [0; BATCH];
                widen(array, start, &mut numbers[..words.len()]);
                if nulls.is_none() && self.encode_inline(&numbers[..words.len()], words) {
                    return Ok(());
                }
                self.encode_digits(|row| valid(start + row).then(|| (numbers[row] as i64).into()), words)
            }
            DataType::Decimal128(..) => {
                let digits = &array.as_primitive::<Decimal128Type>().values()[start..];
                self.encode_digits(|row| valid(start + row).then(|| digits[row]), words)
            }
            _ => {
                let values = values_from_arrow(&array.slice(start, words.len()), &self.ty)?;
                if self.has_digits() {
                    let digits = |row| if let Value::Huge(digits) = values[row] { Some(digits) } else { None };
                    return self.encode_digits(digits, words);
                }
                let entries: Vec<_> = values.iter().map(bytes_of).collect();
                self.encode_bytes(|row| entries[row].as_ref(), words)
            }
        }
    }
}

/// The numbers of a conformed array from `start` on, or the digits of its decimals. Those beyond 64 bits saturate.
#[inline(always)]
pub(super) fn widen(array: &dyn Array, start: usize, numbers: &mut [u64]) {
    #[inline(always)]
    fn each<T: ArrowPrimitiveType>(
        array: &dyn Array,
        start: usize,
        numbers: &mut [u64],
        to: impl Fn(T::Native) -> i64,
    ) {
        let values = &array.as_primitive::<T>().values()[start..];
        numbers.iter_mut().zip(values).for_each(|(number, &value)| *number = to(value) as u64);
    }
    let saturated = |digits: i128| digits.clamp(i64::MIN.into(), i64::MAX.into()) as i64;
    match array.data_type() {
        DataType::Int32 => each::<Int32Type>(array, start, numbers, i64::from),
        DataType::Decimal32(..) => each::<Decimal32Type>(array, start, numbers, i64::from),
        DataType::Decimal64(..) => each::<Decimal64Type>(array, start, numbers, i64::from),
        DataType::Decimal128(..) => each::<Decimal128Type>(array, start, numbers, saturated),
        _ => each::<Int64Type>(array, start, numbers, i64::from),
    }
}
