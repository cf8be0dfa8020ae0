//! Whole columns from text, and to text.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, Float64Builder, Int64Builder, LargeStringBuilder, StringArray, StringBuilder, UInt64Builder,
};
use arrow::datatypes::DataType;
use loadshare_language::ir::{Type, Value};

use super::scalar::{parse, write};
use super::unreadable::Unreadable;
use crate::arrow_types::arrow_type;
use crate::error::{Error, Result};
use crate::functions::{values_from_arrow, values_to_arrow};

/// Collects the values of one type, given as text or as values, into Arrow arrays.
pub struct ColumnBuilder {
    ty: Type,
    store: Store,
    rows: usize,
    /// The bytes of its texts and blobs.
    text_bytes: usize,
}

/// Soufflé's four types fill most files, and go straight into Arrow's layout.
enum Store {
    Number(Int64Builder),
    Unsigned(UInt64Builder),
    Float(Float64Builder),
    /// With wide offsets, so that too much text is an error of `finish` and no panic.
    Text(LargeStringBuilder),
    Other(Vec<Value>),
}

impl ColumnBuilder {
    /// An empty column of this type.
    pub fn new(ty: &Type) -> Self {
        let store = match ty {
            Type::Int64 => Store::Number(Int64Builder::with_capacity(0)),
            Type::UInt64 => Store::Unsigned(UInt64Builder::with_capacity(0)),
            Type::Float64 => Store::Float(Float64Builder::with_capacity(0)),
            _ if arrow_type(ty) == DataType::Utf8 => Store::Text(LargeStringBuilder::with_capacity(0, 0)),
            _ => Store::Other(Vec::new()),
        };
        ColumnBuilder { ty: ty.clone(), store, rows: 0, text_bytes: 0 }
    }

    /// The number of values since the last [`Self::finish`].
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        let each = if matches!(self.store, Store::Other(_)) { size_of::<Value>() } else { size_of::<u64>() };
        self.rows * each + self.text_bytes
    }

    /// Adds a NULL.
    pub fn push_null(&mut self) {
        self.push_value(Value::Null);
    }

    /// Adds the value that [`parse`] reads. If it fails, nothing is added.
    #[inline]
    pub fn push_text(&mut self, text: &str) -> std::result::Result<(), Unreadable> {
        let is_plain = match &mut self.store {
            Store::Number(numbers) => text.parse().map(|number| numbers.append_value(number)).is_ok(),
            Store::Unsigned(numbers) => text.parse().map(|number| numbers.append_value(number)).is_ok(),
            Store::Text(texts) => {
                texts.append_value(text);
                self.text_bytes += text.len();
                true
            }
            Store::Float(_) | Store::Other(_) => false,
        };
        if is_plain {
            self.rows += 1;
        } else {
            self.push_value(parse(text, &self.ty)?);
        }
        Ok(())
    }

    /// Adds a value of the column's type, or NULL.
    ///
    /// # Panics
    /// If a column of numbers, floats or text is given another kind of value.
    #[inline]
    pub fn push_value(&mut self, value: Value) {
        self.rows += 1;
        self.text_bytes += match &value {
            Value::Text(text) => text.len(),
            Value::Blob(bytes) => bytes.len(),
            _ => 0,
        };
        match (&mut self.store, value) {
            (Store::Number(numbers), Value::Int(number)) => numbers.append_value(number),
            (Store::Number(numbers), Value::Null) => numbers.append_null(),
            (Store::Unsigned(numbers), Value::Unsigned(number)) => numbers.append_value(number),
            (Store::Unsigned(numbers), Value::Null) => numbers.append_null(),
            (Store::Float(floats), Value::Float(float)) => floats.append_value(float),
            (Store::Float(floats), Value::Null) => floats.append_null(),
            (Store::Text(texts), Value::Text(text)) => texts.append_value(text),
            (Store::Text(texts), Value::Null) => texts.append_null(),
            (Store::Other(values), value) => values.push(value),
            (_, value) => panic!("{value:?} is no value of a column of type {}", self.ty),
        }
    }

    /// The values as an array of the type's [`arrow_type`]. The builder is empty again.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        let text_bytes = std::mem::take(&mut self.text_bytes);
        self.rows = 0;
        if i32::try_from(text_bytes).is_err() {
            *self = ColumnBuilder::new(&self.ty);
            return Err(Error::Invalid("the values of one batch of a column exceed 2 GB together".into()));
        }
        Ok(match &mut self.store {
            Store::Number(numbers) => Arc::new(numbers.finish()),
            Store::Unsigned(numbers) => Arc::new(numbers.finish()),
            Store::Float(floats) => Arc::new(floats.finish()),
            Store::Text(texts) => arrow::compute::cast(&texts.finish(), &DataType::Utf8)?,
            Store::Other(values) => values_to_arrow(&std::mem::take(values), &self.ty)?,
        })
    }
}

/// [`format`](super::format) of each value of an array of this type. NULL stays NULL.
pub fn format_array(array: &dyn Array, ty: &Type) -> Result<StringArray> {
    let mut texts = StringBuilder::with_capacity(array.len(), 0);
    let mut text = String::new();
    for value in values_from_arrow(array, ty)? {
        text.clear();
        write(&mut text, &value, ty);
        texts.append_option((value != Value::Null).then_some(&text));
    }
    Ok(texts.finish())
}
