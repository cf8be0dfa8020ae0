//! Parquet files as tables.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, IntervalMonthDayNanoArray, RecordBatch, StringArray};
use arrow::compute::{CastOptions, cast, cast_with_options};
use arrow::datatypes::{DataType, Field};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use loadshare::text::ColumnBuilder;
use loadshare::{Column, Type, arrow_type, column_of};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::{ConvertedType, Type as PhysicalType};
use parquet::file::metadata::{FileMetaData, ParquetMetaData, ParquetMetaDataReader};

use super::table::{Table, batch, matching};
use super::{cell, text_file};
use crate::budget::Budget;
use crate::failure::{Context, Result, fail};
use crate::parquet_interval;
use crate::tuning::{MOST_PARQUET_ROWS, UNSIZED_PARQUET_ROWS};

pub struct ParquetTable {
    path: PathBuf,
    /// What a pipe gave, since Parquet is read from its end.
    copy: Option<File>,
    metadata: ArrowReaderMetadata,
    columns: Vec<Column>,
    /// Where each column is in the file.
    positions: Vec<usize>,
    budget: Budget,
}

impl ParquetTable {
    pub fn open(path: &Path, declared: Option<&[Column]>, budget: Budget) -> Result<ParquetTable> {
        ParquetTable::describe(path, declared, budget).at(path.display())
    }

    fn describe(path: &Path, declared: Option<&[Column]>, budget: Budget) -> Result<ParquetTable> {
        let copy = if path.is_file() { None } else { Some(text_file::copy(path)?) };
        let (metadata, is_interval) = metadata(&reopen(path, copy.as_ref())?)?;
        let (key, mark) = parquet_interval::TEXT_MARK;
        let stored = |(field, is_interval): (&Arc<Field>, bool)| {
            let is_marked = field.metadata().get(key).is_some_and(|value| value == mark);
            if is_interval || is_marked {
                Column { name: field.name().clone(), ty: Type::Interval }
            } else {
                column_of(field)
            }
        };
        let mut columns: Vec<_> = metadata.schema().fields().iter().zip(is_interval).map(stored).collect();
        let mut positions: Vec<_> = (0..columns.len()).collect();
        if let Some(declared) = declared {
            positions = matching(declared, &Vec::from_iter(columns.iter().map(|column| column.name.as_str())))?;
            let column = |(declared, at): (&Column, &usize)| {
                let ty = match (&columns[*at].ty, &declared.ty) {
                    // Sixteen bytes are a UUID only for want of a declaration, and text is read as in any other file.
                    (Type::Uuid, Type::Blob) | (Type::Blob, Type::Uuid) => &declared.ty,
                    (Type::Text, Type::Int64 | Type::UInt64 | Type::Float64 | Type::HugeInt) => &declared.ty,
                    (Type::Text, Type::Decimal { .. } | Type::Bool) => &declared.ty,
                    (stored, _) => stored,
                };
                Column { name: declared.name.clone(), ty: ty.clone() }
            };
            columns = declared.iter().zip(&positions).map(column).collect();
        }
        Ok(ParquetTable { path: path.into(), copy, metadata, columns, positions, budget })
    }

    fn batches(&self, wanted: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        // The reader returns columns in the file's order, each once.
        let mut roots: Vec<_> = wanted.iter().map(|column| self.positions[*column]).collect();
        roots.sort_unstable();
        roots.dedup();
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), roots.iter().copied());
        let file = reopen(&self.path, self.copy.as_ref())?;
        let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.metadata.clone());
        for read in reader.with_batch_size(self.batch_rows(&mask)).with_projection(mask).build()? {
            let (_, arrays, rows) = read?.into_parts();
            let array = |index: &usize| {
                let array = &arrays[roots.partition_point(|root| *root < self.positions[*index])];
                let Column { name, ty } = &self.columns[*index];
                conformed(array, ty).at(format_args!("column {name}"))
            };
            let conformed = wanted.iter().map(array).collect::<Result<_>>()?;
            take(batch(wanted.iter().map(|column| &self.columns[*column]), conformed, rows)?)?;
        }
        Ok(())
    }

    /// As many rows as fill a block, in the row group whose rows are longest.
    fn batch_rows(&self, mask: &ProjectionMask) -> usize {
        let mut rows = MOST_PARQUET_ROWS;
        for group in self.metadata.metadata().row_groups() {
            let mut bytes = 0;
            for (_, chunk) in group.columns().iter().enumerate().filter(|(leaf, _)| mask.leaf_included(*leaf)) {
                let unencoded = chunk.unencoded_byte_array_data_bytes();
                if chunk.column_type() == PhysicalType::BYTE_ARRAY && unencoded.is_none() {
                    rows = rows.min(UNSIZED_PARQUET_ROWS);
                }
                bytes += unencoded.unwrap_or(chunk.uncompressed_size()).max(0) as u128;
            }
            let row_bytes = bytes / group.num_rows().max(1) as u128 + 1;
            rows = rows.min((self.budget.block() as u128 / row_bytes) as usize);
        }
        rows.max(1)
    }
}

impl Table for ParquetTable {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, columns: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        self.batches(columns, take).at(self.path.display())
    }
}

fn reopen(path: &Path, copy: Option<&File>) -> std::io::Result<File> {
    copy.map_or_else(|| File::open(path), File::try_clone)
}

/// The file's metadata with its intervals as plain bytes, and which columns those are.
fn metadata(file: &File) -> Result<(ArrowReaderMetadata, Vec<bool>)> {
    let stored = ParquetMetaDataReader::new().parse_and_finish(file)?;
    let about = stored.file_metadata();
    let is_interval: Vec<_> = (about.schema().get_fields().iter())
        .map(|field| field.is_primitive() && field.get_basic_info().converted_type() == ConvertedType::INTERVAL)
        .collect();
    let about = FileMetaData::new(
        about.version(),
        about.num_rows(),
        about.created_by().map(str::to_owned),
        about.key_value_metadata().cloned(),
        Arc::new(parquet_interval::retyped(about.schema_descr(), &is_interval, ConvertedType::NONE)?),
        about.column_orders().cloned(),
    );
    let plain = ParquetMetaData::new(about, stored.into_builder().take_row_groups());
    Ok((ArrowReaderMetadata::try_new(Arc::new(plain), ArrowReaderOptions::new())?, is_interval))
}

/// The array in a form that the engine takes for the type.
fn conformed(array: &ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let is_text = column_of(&Field::new("", array.data_type().clone(), true)).ty == Type::Text;
    Ok(match (ty, array.data_type()) {
        _ if ty.is_unsupported() => as_text(array)?,
        (Type::Interval, DataType::FixedSizeBinary(_)) => {
            let intervals = array.as_fixed_size_binary().iter().map(|bytes| bytes.map(parquet_interval::from_bytes));
            Arc::new(intervals.collect::<IntervalMonthDayNanoArray>())
        }
        _ if is_text && *ty != Type::Text => {
            let mut column = ColumnBuilder::new(ty);
            for text in cast(array, &DataType::Utf8)?.as_string::<i32>() {
                cell::push(&mut column, ty, text).or_else(fail)?;
            }
            column.finish()?
        }
        (Type::Blob, DataType::FixedSizeBinary(_)) | (Type::Uuid, _) => {
            let strictly = CastOptions { safe: false, ..CastOptions::default() };
            cast_with_options(array, &arrow_type(ty), &strictly)?
        }
        _ => array.clone(),
    })
}

fn as_text(array: &ArrayRef) -> Result<ArrayRef> {
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new().with_null("NULL"))?;
    let nulls = array.logical_nulls();
    let is_valid = |row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
    let value = |row| is_valid(row).then(|| formatter.value(row).try_to_string()).transpose();
    Ok(Arc::new((0..array.len()).map(value).collect::<std::result::Result<StringArray, _>>()?))
}
