//! Sorts a result of few rows, which can still be long ones, in bounded memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::row::{RowConverter, SortField};

use crate::failure::Result;

/// The size of the batches that it gives back.
const BATCH_BYTES: usize = 1 << 18;

/// Rows in Arrow's row format, whose bytes sort as their values do.
pub struct Sorter {
    schema: SchemaRef,
    converter: RowConverter,
    /// The bytes of `rows` at which they go to the file.
    budget: usize,
    rows: Vec<Vec<u8>>,
    bytes: usize,
    /// Sorted runs of rows, back to back.
    file: Option<File>,
    runs: Vec<Run>,
}

/// What is left of a run in the file.
struct Run {
    offset: u64,
    lengths: std::vec::IntoIter<usize>,
}

impl Sorter {
    /// The schema has a column at least.
    pub fn new(schema: SchemaRef, budget: usize) -> Result<Sorter> {
        let fields = schema.fields().iter().map(|field| SortField::new(field.data_type().clone()));
        let converter = RowConverter::new(fields.collect())?;
        Ok(Sorter { schema, converter, budget, rows: Vec::new(), bytes: 0, file: None, runs: Vec::new() })
    }

    pub fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        for row in &self.converter.convert_columns(batch.columns())? {
            self.bytes += row.data().len() + size_of::<Vec<u8>>();
            self.rows.push(row.data().to_vec());
            if self.bytes > self.budget {
                self.write_run()?;
            }
        }
        Ok(())
    }

    fn write_run(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        self.rows.sort_unstable();
        let lengths: Vec<_> = self.rows.iter().map(Vec::len).collect();
        self.runs.push(Run { offset: file.stream_position()?, lengths: lengths.into_iter() });
        let mut writer = BufWriter::new(file);
        self.bytes = 0;
        self.rows.drain(..).try_for_each(|row| writer.write_all(&row))?;
        writer.flush()
    }

    /// Hands over all rows in order, in batches that are not empty.
    pub fn drain(mut self, mut take: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        self.rows.sort_unstable();
        let mut in_memory = std::mem::take(&mut self.rows).into_iter();
        let sources = self.runs.len() + 1;
        let mut next_of = |source: usize| match (self.runs.get_mut(source), &mut self.file) {
            (Some(run), Some(file)) => run.next(file),
            _ => Ok(in_memory.next()),
        };
        // The least row that is left of each source.
        let mut heads = BinaryHeap::new();
        for source in 0..sources {
            heads.extend(next_of(source)?.map(|row| Reverse((row, source))));
        }
        let parser = self.converter.parser();
        let mut rows = Vec::new();
        let mut bytes = 0;
        while let Some(Reverse((row, source))) = heads.pop() {
            heads.extend(next_of(source)?.map(|row| Reverse((row, source))));
            bytes += row.len();
            rows.push(row);
            if bytes >= BATCH_BYTES || heads.is_empty() {
                let columns = self.converter.convert_rows(rows.iter().map(|row| parser.parse(row)))?;
                take(&RecordBatch::try_new(self.schema.clone(), columns)?)?;
                rows.clear();
                bytes = 0;
            }
        }
        Ok(())
    }
}

impl Run {
    fn next(&mut self, file: &mut File) -> io::Result<Option<Vec<u8>>> {
        let Some(length) = self.lengths.next() else { return Ok(None) };
        let mut row = vec![0; length];
        file.seek(SeekFrom::Start(self.offset))?;
        file.read_exact(&mut row)?;
        self.offset += length as u64;
        Ok(Some(row))
    }
}
