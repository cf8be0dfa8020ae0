//! A Parquet file while it is written.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, FixedSizeBinaryArray, RecordBatch};
use arrow::datatypes::{DataType, Field, IntervalMonthDayNanoType, Schema, SchemaRef};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use loadshare::host::HOLDS;
use loadshare::text::format_array;
use loadshare::{Column, Type, arrow_field};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, ConvertedType};
use parquet::file::properties::WriterProperties;

use super::cell::OutputRelation;
use crate::failure::{Result, warn};
use crate::parquet_interval::{self, TEXT_MARK, WIDTH};
use crate::tuning::LEAST_GROUP_BYTES;

/// How a column is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// As Arrow's writer does.
    Plain,
    Interval,
    /// As text, because Parquet's INTERVAL cannot hold one of its values.
    IntervalText,
}

pub enum ParquetFile {
    Writing(Box<Writer>),
    /// With intervals the schema depends on all rows, so they wait in a temporary file.
    Waiting {
        file: File,
        rows: Box<StreamWriter<BufWriter<File>>>,
        storage: Vec<Storage>,
        budget: usize,
    },
}

impl ParquetFile {
    /// `budget` is the memory for a row group.
    pub fn open(file: File, relation: &OutputRelation, budget: usize) -> Result<ParquetFile> {
        let storage = |column: &Column| if column.ty == Type::Interval { Storage::Interval } else { Storage::Plain };
        let storage: Vec<_> = relation.columns.iter().map(storage).collect();
        if !storage.contains(&Storage::Interval) {
            return Ok(ParquetFile::Writing(Writer::new(file, &relation.columns, storage, budget)?.into()));
        }
        let schema = Schema::new(relation.columns.iter().map(arrow_field).collect::<Vec<_>>());
        let rows = Box::new(StreamWriter::try_new_buffered(tempfile::tempfile()?, &schema)?);
        Ok(ParquetFile::Waiting { file, rows, storage, budget })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (rows, storage) = match self {
            ParquetFile::Writing(writer) => return writer.write(batch),
            ParquetFile::Waiting { rows, storage, .. } => (rows, storage),
        };
        for (storage, array) in storage.iter_mut().zip(batch.columns()) {
            let mut intervals = array.as_primitive_opt::<IntervalMonthDayNanoType>().into_iter().flatten().flatten();
            if intervals.any(|interval| parquet_interval::to_bytes(interval).is_none()) {
                *storage = Storage::IntervalText;
            }
        }
        Ok(rows.write(batch)?)
    }

    pub fn finish(self, relation: &OutputRelation) -> Result<()> {
        let (file, rows, storage, budget) = match self {
            ParquetFile::Writing(writer) => return writer.close(),
            ParquetFile::Waiting { file, rows, storage, budget } => (file, rows, storage, budget),
        };
        for (column, _) in
            relation.columns.iter().zip(&storage).filter(|(_, storage)| **storage == Storage::IntervalText)
        {
            warn(format!(
                "column {} of {} is written as text, which loadshare reads back as intervals: the time in Parquet's \
                 own is a whole number of milliseconds, from 0 to 49 days",
                column.name, relation.name
            ));
        }
        let mut waiting = rows.into_inner()?.into_inner().map_err(std::io::IntoInnerError::into_error)?;
        waiting.rewind()?;
        let mut writer = Writer::new(file, &relation.columns, storage, budget)?;
        StreamReader::try_new(BufReader::new(waiting), None)?.try_for_each(|batch| writer.write(&batch?))?;
        writer.close()
    }
}

pub struct Writer {
    writer: ArrowWriter<File>,
    schema: SchemaRef,
    storage: Vec<Storage>,
    group_bytes: usize,
}

impl Writer {
    fn new(file: File, columns: &[Column], storage: Vec<Storage>, budget: usize) -> Result<Writer> {
        let mut fields: Vec<_> =
            columns.iter().zip(&storage).map(|(column, storage)| field(column, *storage)).collect();
        let mut is_interval: Vec<_> = storage.iter().map(|storage| *storage == Storage::Interval).collect();
        if fields.is_empty() {
            fields.push(Field::new(HOLDS, DataType::Boolean, true));
            is_interval.push(false);
        }
        let schema = Arc::new(Schema::new(fields));
        let stored = ArrowSchemaConverter::new().convert(&schema)?;
        let options = ArrowWriterOptions::new()
            .with_properties(WriterProperties::builder().set_compression(Compression::SNAPPY).build())
            .with_parquet_schema(parquet_interval::retyped(&stored, &is_interval, ConvertedType::INTERVAL)?);
        let writer = ArrowWriter::try_new_with_options(file, schema.clone(), options)?;
        Ok(Writer { writer, schema, storage, group_bytes: budget.max(LEAST_GROUP_BYTES) })
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let arrays = batch.columns().iter().zip(&self.storage).map(|(array, storage)| stored(array, *storage));
        let mut arrays = arrays.collect::<Result<Vec<_>>>()?;
        if arrays.is_empty() {
            arrays.push(Arc::new(BooleanArray::from(vec![true; batch.num_rows()])));
        }
        self.writer.write(&RecordBatch::try_new(self.schema.clone(), arrays)?)?;
        if self.writer.memory_size() > self.group_bytes {
            self.writer.flush()?;
        }
        Ok(())
    }

    fn close(self) -> Result<()> {
        Ok(self.writer.close().map(drop)?)
    }
}

fn field(column: &Column, storage: Storage) -> Field {
    let marked = |field: Field, (key, value): (&str, &str)| {
        field.with_metadata(HashMap::from([(key.to_owned(), value.to_owned())]))
    };
    match storage {
        Storage::Plain if column.ty == Type::Uuid => {
            marked(arrow_field(column), ("ARROW:extension:name", "arrow.uuid"))
        }
        Storage::Plain => arrow_field(column),
        Storage::Interval => Field::new(&column.name, DataType::FixedSizeBinary(WIDTH), true),
        Storage::IntervalText => marked(Field::new(&column.name, DataType::Utf8, true), TEXT_MARK),
    }
}

fn stored(array: &ArrayRef, storage: Storage) -> Result<ArrayRef> {
    Ok(match storage {
        Storage::Plain => array.clone(),
        Storage::Interval => {
            let intervals = array.as_primitive::<IntervalMonthDayNanoType>().iter();
            let bytes = intervals.map(|interval| interval.and_then(parquet_interval::to_bytes));
            Arc::new(FixedSizeBinaryArray::try_from_sparse_iter_with_size(bytes, WIDTH)?)
        }
        Storage::IntervalText => Arc::new(format_array(array, &Type::Interval)?),
    })
}
