//! Between constants and Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowPrimitiveType, AsArray, BinaryArray, BooleanArray, FixedSizeBinaryArray, ListArray,
    PrimitiveArray, StringArray, StructArray,
};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::*;
use arrow::error::ArrowError;
use loadshare_language::ir::{Nested, Type, Value};

use super::exact;
use super::type_name::type_name;
use crate::{Error, Result, arrow_type};

/// Arrow's cast, but a value that does not fit is an error where it would be NULL.
pub(super) fn strict_cast(array: &dyn Array, to: &DataType) -> std::result::Result<ArrayRef, ArrowError> {
    cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
}

/// Values of a type that is not composite, as an array of its [`arrow_type`].
pub fn values_to_arrow(values: &[Value], ty: &Type) -> Result<ArrayRef> {
    let column = Writer { values, ty };
    if let Some(nested) = ty.nested() {
        return column.nested(&nested);
    }
    match arrow_type(ty) {
        DataType::Boolean => {
            let truths = column.each(|value| exact::digits(value).map(|digits| digits != i256::ZERO))?;
            Ok(Arc::new(BooleanArray::from(truths)))
        }
        DataType::Int8 => column.integers::<Int8Type>(),
        DataType::Int16 => column.integers::<Int16Type>(),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => column.integers::<Int32Type>(),
        DataType::Int64 | DataType::Time64(_) | DataType::Timestamp(..) => column.integers::<Int64Type>(),
        DataType::UInt8 => column.integers::<UInt8Type>(),
        DataType::UInt16 => column.integers::<UInt16Type>(),
        DataType::UInt32 => column.integers::<UInt32Type>(),
        DataType::UInt64 => column.integers::<UInt64Type>(),
        DataType::Decimal128(..) => column.primitives::<Decimal128Type>(|value| column.digits(value)?.to_i128()),
        DataType::Decimal256(..) => column.primitives::<Decimal256Type>(|value| column.digits(value)),
        DataType::Float32 => column.primitives::<Float32Type>(|value| match *value {
            Value::Float(float) if (float as f32).is_finite() == float.is_finite() => Some(float as f32),
            _ => None,
        }),
        DataType::Float64 => column.primitives::<Float64Type>(|value| match *value {
            Value::Float(float) => Some(float),
            _ => None,
        }),
        DataType::Interval(_) => column.primitives::<IntervalMonthDayNanoType>(|value| match *value {
            Value::Interval { months, days, nanoseconds } => Some(IntervalMonthDayNano::new(months, days, nanoseconds)),
            _ => None,
        }),
        DataType::FixedSizeBinary(width) => {
            let bytes = column.each(|value| match value {
                Value::UnsignedHuge(uuid) => Some(uuid.to_be_bytes()),
                _ => None,
            })?;
            Ok(Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(bytes.into_iter(), width)?))
        }
        DataType::Binary => Ok(Arc::new(BinaryArray::from(column.each(|value| match value {
            Value::Blob(bytes) => Some(bytes.as_slice()),
            _ => None,
        })?))),
        _ => Ok(Arc::new(StringArray::from(column.each(|value| match value {
            Value::Text(text) => Some(text.as_str()),
            _ => None,
        })?))),
    }
}

struct Writer<'a> {
    values: &'a [Value],
    ty: &'a Type,
}

impl<'a> Writer<'a> {
    fn each<T>(&self, convert: impl Fn(&'a Value) -> Option<T>) -> Result<Vec<Option<T>>> {
        let misfit = |value: &Value| {
            let shown = exact::digits(value).map(|digits| exact::format(digits, exact::scale(self.ty).unwrap_or(0)));
            let shown = shown.unwrap_or_else(|| format!("{value:?}"));
            Error::Invalid(format!("{shown} does not fit in {}", type_name(self.ty)))
        };
        let one = |value: &'a Value| match value {
            Value::Null => Ok(None),
            _ => convert(value).map(Some).ok_or_else(|| misfit(value)),
        };
        self.values.iter().map(one).collect()
    }

    fn nested(&self, nested: &Nested) -> Result<ArrayRef> {
        let wholes =
            self.each(|value| if let Value::Composite { fields, .. } = value { Some(&fields[..]) } else { None })?;
        let nulls = Some(wholes.iter().map(Option::is_some).collect());
        Ok(match (nested, arrow_type(self.ty)) {
            (Nested::List(element), DataType::List(field)) => {
                let elements: Vec<_> = wholes.iter().flatten().flat_map(|list| list.iter().cloned()).collect();
                i32::try_from(elements.len())
                    .map_err(|_| Error::Invalid("a batch has over 2 billion elements".into()))?;
                let offsets = OffsetBuffer::from_lengths(wholes.iter().map(|list| list.map_or(0, <[Value]>::len)));
                Arc::new(ListArray::try_new(field, offsets, values_to_arrow(&elements, element)?, nulls)?)
            }
            (nested, DataType::Struct(fields)) => {
                let column = |(index, ty): (usize, &Type)| {
                    let field = |whole: &Option<&[Value]>| {
                        whole.and_then(|whole| whole.get(index).cloned()).unwrap_or(Value::Null)
                    };
                    values_to_arrow(&Vec::from_iter(wholes.iter().map(field)), ty)
                };
                let columns = nested.parts().into_iter().enumerate().map(column).collect::<Result<_>>()?;
                Arc::new(StructArray::try_new(fields, columns, nulls)?)
            }
            _ => unreachable!("a nested type is a list or a struct in Arrow too"),
        })
    }

    fn digits(&self, value: &Value) -> Option<i256> {
        exact::digits(value).filter(|digits| exact::value(*digits, self.ty).is_some())
    }

    fn primitives<T: ArrowPrimitiveType>(&self, convert: impl Fn(&Value) -> Option<T::Native>) -> Result<ArrayRef> {
        let array: PrimitiveArray<T> = self.each(convert)?.into_iter().collect();
        Ok(arrow::array::make_array(array.into_data().into_builder().data_type(arrow_type(self.ty)).build()?))
    }

    fn integers<T: ArrowPrimitiveType<Native: TryFrom<i128>>>(&self) -> Result<ArrayRef> {
        self.primitives::<T>(|value| exact::digits(value)?.to_i128()?.try_into().ok())
    }
}

/// The inverse of [`values_to_arrow`]. The array may have any type that Arrow casts to the right one.
pub fn values_from_arrow(array: &dyn Array, ty: &Type) -> Result<Vec<Value>> {
    fn all<T>(items: impl IntoIterator<Item = Option<T>>, convert: impl Fn(T) -> Value) -> Vec<Value> {
        items.into_iter().map(|item| item.map_or(Value::Null, &convert)).collect()
    }
    let unreadable = |cause: String| Error::Invalid(format!("cannot read a value as {}: {cause}", type_name(ty)));
    let array = strict_cast(array, &arrow_type(ty)).map_err(|error| unreadable(error.to_string()))?;
    if let Some(nested) = ty.nested() {
        return nested_from_arrow(&array, &nested);
    }
    Ok(match array.data_type() {
        DataType::UInt64 => all(array.as_primitive::<UInt64Type>(), Value::Unsigned),
        DataType::Float32 => all(array.as_primitive::<Float32Type>(), |float| Value::Float(float.into())),
        DataType::Float64 => all(array.as_primitive::<Float64Type>(), Value::Float),
        DataType::Decimal128(..) => all(array.as_primitive::<Decimal128Type>(), Value::Huge),
        DataType::Decimal256(..) => {
            let one = |digits| exact::value(digits, ty).ok_or_else(|| unreadable(format!("{digits} is out of range")));
            let digits = array.as_primitive::<Decimal256Type>();
            digits.iter().map(|digits| digits.map_or(Ok(Value::Null), one)).collect::<Result<_>>()?
        }
        DataType::Utf8 => all(array.as_string::<i32>(), |text| Value::Text(text.to_owned())),
        DataType::Binary => all(array.as_binary::<i32>(), |bytes| Value::Blob(bytes.to_vec())),
        DataType::FixedSizeBinary(_) => all(array.as_fixed_size_binary(), |bytes| {
            Value::UnsignedHuge(bytes.iter().fold(0, |uuid, byte| uuid << 8 | u128::from(*byte)))
        }),
        DataType::Interval(_) => all(array.as_primitive::<IntervalMonthDayNanoType>(), |interval| Value::Interval {
            months: interval.months,
            days: interval.days,
            nanoseconds: interval.nanoseconds,
        }),
        DataType::Time32(_) => {
            all(strict_cast(&array, &DataType::Int32)?.as_primitive::<Int32Type>(), |time| Value::Int(time.into()))
        }
        _ => all(strict_cast(&array, &DataType::Int64)?.as_primitive::<Int64Type>(), Value::Int),
    })
}

fn nested_from_arrow(array: &ArrayRef, nested: &Nested) -> Result<Vec<Value>> {
    let whole =
        |row, fields| if array.is_valid(row) { Value::Composite { constructor: 0, fields } } else { Value::Null };
    match nested {
        Nested::List(element) => {
            let lists = array.as_list::<i32>();
            let first = lists.value_offsets()[0] as usize;
            let elements = lists.values().slice(first, lists.value_offsets()[lists.len()] as usize - first);
            let mut elements = values_from_arrow(&elements, element)?.into_iter();
            Ok((0..lists.len())
                .map(|row| whole(row, elements.by_ref().take(lists.value_length(row) as usize).collect()))
                .collect())
        }
        Nested::Struct(fields) => {
            let columns = array.as_struct().columns().iter().zip(fields);
            let columns = columns.map(|(column, field)| Ok(values_from_arrow(column, &field.ty)?.into_iter()));
            let mut columns = columns.collect::<Result<Vec<_>>>()?;
            Ok((0..array.len())
                .map(|row| whole(row, columns.iter_mut().filter_map(Iterator::next).collect()))
                .collect())
        }
    }
}
