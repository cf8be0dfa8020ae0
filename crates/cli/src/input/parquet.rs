//! Parquet files as tables.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use loadshare::{Column, Type, column_of};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::{Table, columns, matching};
use crate::failure::{Context, Result};

pub struct File {
    path: PathBuf,
    columns: Vec<Column>,
    /// Where each column is in the file.
    positions: Vec<usize>,
}

impl File {
    pub fn open(path: &Path, declared: Option<&[Column]>) -> Result<File> {
        let stored: Vec<_> = reader(path).at(path.display())?.schema().fields().iter().map(|f| column_of(f)).collect();
        let Some(declared) = declared else {
            return Ok(File { path: path.into(), positions: (0..stored.len()).collect(), columns: stored });
        };
        let names: Vec<_> = stored.iter().map(|column| column.name.as_str()).collect();
        let positions = matching(declared, &names).at(path.display())?;
        let column = |(column, at): (&Column, &usize)| Column { name: column.name.clone(), ty: stored[*at].ty.clone() };
        Ok(File { path: path.into(), columns: declared.iter().zip(&positions).map(column).collect(), positions })
    }

    fn batches(&self, wanted: &[usize]) -> Result<Vec<RecordBatch>> {
        // The reader returns columns in the file's order, each once.
        let mut roots: Vec<_> = wanted.iter().map(|column| self.positions[*column]).collect();
        roots.sort_unstable();
        roots.dedup();
        let reader = reader(&self.path)?;
        let mask = ProjectionMask::roots(reader.parquet_schema(), roots.iter().copied());
        let mut batches = Vec::new();
        for batch in reader.with_projection(mask).with_batch_size(1 << 16).build()? {
            let batch = batch?;
            let array = |column: &usize| {
                let array = batch.column(roots.partition_point(|root| *root < self.positions[*column]));
                if matches!(self.columns[*column].ty, Type::Other(_)) { as_text(array) } else { Ok(array.clone()) }
            };
            let arrays = wanted.iter().map(array).collect::<Result<_>>()?;
            batches.push(columns::batch(wanted.iter().map(|column| &self.columns[*column]), arrays, batch.num_rows())?);
        }
        Ok(batches)
    }
}

impl Table for File {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, columns: &[usize]) -> Result<Vec<RecordBatch>> {
        self.batches(columns).at(self.path.display())
    }
}

fn reader(path: &Path) -> Result<ParquetRecordBatchReaderBuilder<std::fs::File>> {
    Ok(ParquetRecordBatchReaderBuilder::try_new(std::fs::File::open(path)?)?)
}

fn as_text(array: &ArrayRef) -> Result<ArrayRef> {
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new().with_null("NULL"))?;
    let value = |row| array.is_valid(row).then(|| formatter.value(row).try_to_string()).transpose();
    Ok(Arc::new((0..array.len()).map(value).collect::<std::result::Result<StringArray, _>>()?))
}
