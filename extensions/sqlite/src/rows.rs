//! Results in SQLite's storage classes.

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::DataType;
use loadshare::{Column, Type};

use crate::error::Result;
use crate::host::{Cell, quote};

/// A column of a result.
#[derive(Clone, PartialEq, Eq)]
pub struct Field {
    pub name: String,
    /// One of [`Field::TYPES`].
    pub ty: &'static str,
}

impl Field {
    pub const TYPES: [&str; 5] = ["INTEGER", "REAL", "TEXT", "BLOB", ""];

    pub fn list(columns: &[Column], typed: bool) -> Vec<Field> {
        if columns.is_empty() {
            return vec![Field { name: "holds".to_owned(), ty: "INTEGER" }];
        }
        let mut fields: Vec<Field> = Vec::new();
        for column in columns {
            // Names that differ only in case are one name to SQLite.
            let (mut name, mut copy) = (column.name.clone(), 0);
            while fields.iter().any(|field| field.name.eq_ignore_ascii_case(&name)) {
                copy += 1;
                name = format!("{}_{copy}", column.name);
            }
            fields.push(Field { name, ty: if typed { sql_type(&column.ty) } else { "" } });
        }
        fields
    }

    pub fn sql(&self) -> String {
        format!("{} {}", quote(&self.name), self.ty).trim_end().to_owned()
    }
}

pub fn sql_type(ty: &Type) -> &'static str {
    match ty.widest() {
        Type::Bool | Type::Int64 | Type::UInt64 | Type::HugeInt | Type::UHugeInt => "INTEGER",
        Type::Float64 | Type::Decimal { .. } => "REAL",
        Type::Blob | Type::Uuid => "BLOB",
        _ => "TEXT",
    }
}

enum Values {
    Integer(Int64Array),
    /// Integers, with the digits of all for those that do not fit in 63 bits and a sign.
    Wide(Int64Array, StringArray),
    Real(Float64Array),
    Text(StringArray),
    Blob(BinaryArray),
}

impl Values {
    fn new(array: &ArrayRef) -> Result<Self> {
        let strictly = |ty| cast_with_options(array, &ty, &CastOptions { safe: false, ..Default::default() });
        let field = arrow::datatypes::Field::new("", array.data_type().clone(), true);
        Ok(match sql_type(&loadshare::column_of(&field).ty) {
            "INTEGER" => match cast(array, &DataType::Int64)?.as_primitive().clone() {
                integers if Array::null_count(&integers) == array.null_count() => Values::Integer(integers),
                integers => Values::Wide(integers, strictly(DataType::Utf8)?.as_string().clone()),
            },
            "REAL" => Values::Real(strictly(DataType::Float64)?.as_primitive().clone()),
            "BLOB" => Values::Blob(strictly(DataType::Binary)?.as_binary().clone()),
            _ => Values::Text(strictly(DataType::Utf8)?.as_string().clone()),
        })
    }
}

/// A batch of a result.
pub struct Rows {
    columns: Vec<Values>,
    pub len: usize,
}

impl Rows {
    pub fn new(batch: &RecordBatch) -> Result<Self> {
        let mut columns = batch.columns().iter().map(Values::new).collect::<Result<Vec<_>>>()?;
        if columns.is_empty() {
            columns.push(Values::Integer(Int64Array::from_value(1, batch.num_rows())));
        }
        Ok(Rows { columns, len: batch.num_rows() })
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn has_wide_integers(&self, column: usize) -> bool {
        matches!(self.columns[column], Values::Wide(..))
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        match &self.columns[column] {
            Values::Integer(array) | Values::Wide(array, _) if array.is_valid(row) => Cell::Integer(array.value(row)),
            Values::Real(array) if array.is_valid(row) && !array.value(row).is_nan() => Cell::Real(array.value(row)),
            Values::Text(array) | Values::Wide(_, array) if array.is_valid(row) => Cell::text(array.value(row)),
            Values::Blob(array) if array.is_valid(row) => Cell::Blob(array.value(row)),
            _ => Cell::Null,
        }
    }

    /// Bytes that tell a row from all others. A row's position would not do: it differs between runs.
    pub fn key(&self, row: usize) -> Vec<u8> {
        let mut key = Vec::new();
        for column in 0..self.width() {
            let (class, word, bytes): (u8, u64, &[u8]) = match self.cell(row, column) {
                Cell::Null => (0, 0, &[]),
                Cell::Integer(value) => (1, value.cast_unsigned(), &[]),
                Cell::Real(value) => (2, value.to_bits(), &[]),
                Cell::Text(bytes) | Cell::Blob(bytes) => (3, bytes.len() as u64, bytes),
            };
            key.push(class);
            key.extend(word.to_le_bytes());
            key.extend(bytes);
        }
        key
    }
}
