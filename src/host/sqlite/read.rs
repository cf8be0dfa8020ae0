//! From SQLite's rows to Arrow batches.

use std::sync::Arc;

use arrow::array::{Array, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};

use super::cell::Cell;
use super::convert::{declared_value, exact_float};
use super::typing::{InputColumn, Typing};
use crate::text::ColumnBuilder;
use crate::{Error, Result, Type, Value, arrow_field};

/// A batch is full at this size, so that a limit on memory is never passed by more.
const BATCH_BYTES: usize = 1 << 20;

/// What a value takes in a batch besides its text, at most: the width of a `hugeint`.
const MOST_VALUE_BYTES: usize = 32;

/// Why a row was not read.
#[derive(Debug)]
pub enum ReadError<'a> {
    /// A value does not have its column's type.
    Misfit {
        /// The column's name in the table.
        column: String,
        /// The value.
        cell: Cell<'a>,
        /// The rest of a sentence whose subject is the value, with what to do about it.
        cause: String,
    },
    /// There is no memory for the row.
    Memory(Error),
}

/// Collects rows into batches.
pub struct BatchReader {
    columns: Vec<(InputColumn, ColumnBuilder)>,
    schema: SchemaRef,
    rows: usize,
    /// A bound on the size of the open batch.
    bytes: usize,
    /// The size up to which the allocator is known to have room for the open batch.
    assured_bytes: usize,
}

impl BatchReader {
    /// A reader of these columns.
    pub fn new(columns: impl IntoIterator<Item = InputColumn>) -> Self {
        let with_builder = |input: InputColumn| {
            let builder = ColumnBuilder::new(&input.column.ty);
            (input, builder)
        };
        let columns: Vec<_> = columns.into_iter().map(with_builder).collect();
        let fields: Vec<_> = columns.iter().map(|(input, _)| arrow_field(&input.column)).collect();
        BatchReader { columns, schema: Arc::new(Schema::new(fields)), rows: 0, bytes: 0, assured_bytes: 0 }
    }

    /// Adds the value of one column of the open row. After an error the reader is of no further use.
    #[inline]
    pub fn push<'a>(&mut self, column: usize, cell: Cell<'a>) -> std::result::Result<(), ReadError<'a>> {
        self.bytes += MOST_VALUE_BYTES + cell.bytes().len();
        if self.bytes > self.assured_bytes {
            self.assure_room().map_err(ReadError::Memory)?;
        }
        let (input, builder) = &mut self.columns[column];
        append(builder, input, cell).ok_or_else(|| ReadError::Misfit {
            column: input.stored_name.clone(),
            cell,
            cause: misfit_cause(input, cell),
        })
    }

    /// Ends a row, and tells whether it is time to [`take`](Self::take) the batch.
    #[inline]
    pub fn end_row(&mut self) -> bool {
        self.rows += 1;
        self.bytes >= BATCH_BYTES
    }

    /// The rows since the last call.
    pub fn take(&mut self) -> Result<RecordBatch> {
        let mut arrays = self.columns.iter_mut().map(|(_, builder)| builder.finish()).collect::<Result<Vec<_>>>()?;
        arrays.iter_mut().for_each(Array::shrink_to_fit);
        let options = RecordBatchOptions::new().with_row_count(Some(std::mem::take(&mut self.rows)));
        self.bytes = 0;
        self.assured_bytes = 0;
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), arrays, &options)?)
    }

    /// Arrow's builders abort the process if they cannot grow, so the allocator is asked first in a way that can fail.
    #[cold]
    fn assure_room(&mut self) -> Result<()> {
        // A buffer that doubles is there twice for a moment, and a value may be copied on its way in.
        const COPIES: usize = 4;
        self.assured_bytes = self.bytes + BATCH_BYTES;
        let mut trial = Vec::<u8>::new();
        let outcome = trial.try_reserve_exact(self.assured_bytes.saturating_mul(COPIES));
        std::hint::black_box(&mut trial);
        outcome.map_err(|_| Error::Memory("out of memory: the system has no room for its rows".to_owned()))
    }
}

/// `None` if the value does not fit.
#[inline]
fn append(builder: &mut ColumnBuilder, input: &InputColumn, cell: Cell<'_>) -> Option<()> {
    match (cell, &input.column.ty) {
        (Cell::Null, _) => builder.push_null(),
        (Cell::Integer(integer), Type::Int64) => builder.push_value(Value::Int(integer)),
        (Cell::Integer(integer), Type::Float64) => builder.push_value(Value::Float(exact_float(integer)?)),
        (Cell::Real(real), Type::Float64) => builder.push_value(Value::Float(real)),
        (Cell::Text(_), Type::Text) => builder.push_text(cell.as_str()?).ok()?,
        (Cell::Blob(bytes), Type::Blob) => builder.push_value(Value::Blob(bytes.to_vec())),
        (Cell::Text(NAN), Type::Float64) => builder.push_value(Value::Float(f64::NAN)),
        (_, ty) if input.typing == Typing::Declared => match declared_value(cell, ty)? {
            Value::Null => builder.push_null(),
            value => builder.push_value(value),
        },
        _ => return None,
    }
    Some(())
}

/// How a table holds NaN, for which SQLite has no real.
pub(super) const NAN: &[u8] = b"NaN";

#[cold]
fn misfit_cause(input: &InputColumn, cell: Cell<'_>) -> String {
    const MEND: &str = "Mend the value, or convert the column in a view";
    let ty = &input.column.ty;
    let others = match ty {
        Type::Int64 => "integers",
        Type::Float64 => "reals",
        Type::Blob => "blobs",
        _ => "text",
    };
    match (cell, ty) {
        (Cell::Text(_), _) if cell.as_str().is_none() => format!("is not UTF-8. {MEND}"),
        (Cell::Integer(_), Type::Float64) => format!("is among floats, and no float equals it. {MEND}"),
        (Cell::Integer(_) | Cell::Real(_), Type::Date | Type::Timestamp { .. }) => {
            format!("is not a {ty}, as the .decl asks. Convert the column in a view, with SQLite's datetime()")
        }
        _ if input.typing == Typing::Declared => format!("cannot be read as {ty}, as the .decl asks. {MEND}"),
        _ => format!("mixes with the column's {others}. {MEND}, or declare it as a symbol to read both"),
    }
}
