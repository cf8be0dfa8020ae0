//! Words to Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, BinaryArray, BooleanArray, Decimal128Array, FixedSizeBinaryArray, StringArray, make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer};
use arrow::datatypes::ArrowNativeType;
use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::{Type, Value};

use super::{Domain, Values};
use crate::plan::DomainId;
use crate::{Error, Result, arrow_type, values_to_arrow};

impl Values {
    /// The words as an array of the [`arrow_type`] of `ty`, which all their values fit.
    pub fn decode(&self, id: DomainId, words: &[Word], ty: &Type) -> Result<ArrayRef> {
        let domain = &self.domains[id];
        let nulls = (domain.nullable && words.contains(&NULL))
            .then(|| NullBuffer::new(BooleanBuffer::collect_bool(words.len(), |row| words[row] != NULL)));
        if domain.number.is_some() {
            return domain.decode_primitive(words, ty, nulls);
        }
        Ok(match domain.ty {
            Type::Composite(_) => Arc::new(
                words.iter().map(|&word| (word != NULL).then(|| self.format(id, word))).collect::<StringArray>(),
            ),
            Type::Other(_) => self.decode_nested(domain, words, ty, nulls)?,
            Type::Text => {
                let (offsets, data) = domain.concatenate(words)?;
                // SAFETY: a text domain holds only whole strings, and the offsets are their bounds.
                Arc::new(unsafe { StringArray::new_unchecked(offsets, data, nulls) })
            }
            Type::Blob => {
                let (offsets, data) = domain.concatenate(words)?;
                Arc::new(BinaryArray::try_new(offsets, data, nulls)?)
            }
            Type::Uuid => {
                let reading = domain.read();
                let known = reading.dictionary.bytes.as_arrays::<16>();
                let uuid =
                    |word: &Word| known.get(word.wrapping_sub(1) as usize).map_or(0, |&uuid| u128::from_ne_bytes(uuid));
                Arc::new(FixedSizeBinaryArray::try_new(16, Buffer::from_vec(words.iter().map(uuid).collect()), nulls)?)
            }
            Type::Decimal { .. } if let Some(decimals) = domain.decode_decimals(words, ty, nulls) => Arc::new(decimals),
            _ => values_to_arrow(&words.iter().map(|&word| domain.decode_wide(word)).collect::<Vec<_>>(), ty)?,
        })
    }
}

impl Domain {
    fn decode_primitive(&self, words: &[Word], ty: &Type, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        let data_type = arrow_type(ty);
        let data = match data_type.primitive_width() {
            None => {
                let truths = self.decode_as(words, |bits| bits as u8);
                return Ok(Arc::new(BooleanArray::new(
                    BooleanBuffer::collect_bool(words.len(), |row| truths[row] != 0),
                    nulls,
                )));
            }
            Some(4) if *ty == Type::Float32 => self.decode_as(words, |bits| f64::from_bits(bits) as f32),
            Some(1) => self.decode_as(words, |bits| bits as u8),
            Some(2) => self.decode_as(words, |bits| bits as u16),
            Some(4) => self.decode_as(words, |bits| bits as u32),
            Some(_) => self.decode_as(words, |bits| bits),
        };
        Ok(make_array(ArrayData::builder(data_type).len(words.len()).add_buffer(data).nulls(nulls).build()?))
    }

    fn decode_as<T: ArrowNativeType>(&self, words: &[Word], convert: impl Fn(u64) -> T) -> Buffer {
        let mut out = vec![T::default(); words.len()];
        self.decode_numbers(words, &mut out, convert);
        Buffer::from_vec(out)
    }

    /// `None` if one has more digits than the type allows.
    fn decode_decimals(&self, words: &[Word], ty: &Type, nulls: Option<NullBuffer>) -> Option<Decimal128Array> {
        let &Type::Decimal { precision, .. } = ty else { return None };
        let reading = self.read();
        let digits: Vec<_> = words.iter().map(|&word| if word == NULL { 0 } else { reading.digits(word) }).collect();
        let bound = 10u128.pow(precision.into());
        let fit = digits.iter().all(|digits| digits.unsigned_abs() < bound);
        fit.then(|| Decimal128Array::new(digits.into(), nulls).with_data_type(arrow_type(ty)))
    }

    fn concatenate(&self, words: &[Word]) -> Result<(OffsetBuffer<i32>, Buffer)> {
        let too_long = || Error::Memory(format!("{} values of one column exceed 2 GB together", words.len()));
        let (offsets, bytes) = self.read().concatenate(words).ok_or_else(too_long)?;
        // SAFETY: the offsets start at zero, and ascend.
        Ok((unsafe { OffsetBuffer::new_unchecked(offsets.into()) }, Buffer::from_vec(bytes)))
    }

    /// A decimal, a huge integer, a UUID or an interval.
    pub(super) fn decode_wide(&self, word: Word) -> Value {
        fn at<const N: usize>(bytes: &[u8], start: usize) -> [u8; N] {
            std::array::from_fn(|offset| bytes[start + offset])
        }
        if word == NULL {
            return Value::Null;
        }
        let reading = self.read();
        if self.has_digits() {
            return Value::Huge(reading.digits(word));
        }
        let bytes = reading.bytes(word);
        match self.ty {
            Type::Interval => Value::Interval {
                months: i32::from_be_bytes(at(bytes, 16)),
                days: i32::from_be_bytes(at(bytes, 20)),
                nanoseconds: i64::from_be_bytes(at(bytes, 24)),
            },
            _ => Value::UnsignedHuge(u128::from_be_bytes(at(bytes, 0))),
        }
    }
}
