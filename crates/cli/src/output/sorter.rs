//! Sorts a result of few rows, which can still be long ones, in bounded memory.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::row::{RowConverter, SortField};

use crate::failure::Result;
use crate::tuning::SORTED_BATCH_BYTES;

/// Rows in Arrow's row format, whose bytes sort as their values do.
pub struct Sorter {
    schema: SchemaRef,
    converter: RowConverter,
    /// The bytes of rows that it holds at once.
    budget: usize,
    rows: Vec<Vec<u8>>,
    bytes: usize,
    /// The rows that did not fit.
    spill: Option<Spill>,
}

/// A temporary file of sorted stretches.
struct Spill {
    file: File,
    stretches: VecDeque<Stretch>,
}

/// Rows that stand in order and back to back in the file.
struct Stretch {
    offset: u64,
    lengths: VecDeque<usize>,
}

impl Sorter {
    /// The schema has a column at least.
    pub fn new(schema: SchemaRef, budget: usize) -> Result<Sorter> {
        let fields = schema.fields().iter().map(|field| SortField::new(field.data_type().clone()));
        let converter = RowConverter::new(fields.collect())?;
        Ok(Sorter { schema, converter, budget, rows: Vec::new(), bytes: 0, spill: None })
    }

    pub fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        for row in &self.converter.convert_columns(batch.columns())? {
            self.bytes += row.data().len() + size_of::<Vec<u8>>();
            self.rows.push(row.data().to_vec());
            if self.bytes > self.budget {
                self.spill_rows()?;
            }
        }
        Ok(())
    }

    fn spill_rows(&mut self) -> io::Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(Spill { file: tempfile::tempfile()?, stretches: VecDeque::new() }),
        };
        self.rows.sort_unstable();
        let mut stretch = Stretch::at_end(&spill.file)?;
        self.rows.drain(..).try_for_each(|row| stretch.push(&spill.file, &row))?;
        self.bytes = 0;
        spill.stretches.push_back(stretch);
        Ok(())
    }

    /// Hands over all rows in order, in batches that are not empty.
    pub fn drain(mut self, mut take: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        if self.spill.is_some() {
            self.spill_rows()?;
        }
        let parser = self.converter.parser();
        let mut hand_over = |rows: Vec<Vec<u8>>| {
            let columns = self.converter.convert_rows(rows.iter().map(|row| parser.parse(row)))?;
            take(&RecordBatch::try_new(self.schema.clone(), columns)?)
        };
        let mut batch = Vec::new();
        let mut bytes = 0;
        let mut add = |row: Vec<u8>| {
            bytes += row.len();
            batch.push(row);
            if bytes < SORTED_BATCH_BYTES {
                return Ok(());
            }
            bytes = 0;
            hand_over(std::mem::take(&mut batch))
        };
        match self.spill {
            Some(spill) => spill.drain(self.budget, add)?,
            None => {
                self.rows.sort_unstable();
                self.rows.into_iter().try_for_each(&mut add)?;
            }
        }
        if batch.is_empty() { Ok(()) } else { hand_over(batch) }
    }
}

impl Spill {
    /// Hands over all rows in order. A merge holds a row of each stretch, so long rows take several passes.
    fn drain(mut self, budget: usize, take: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        loop {
            let mut bytes = 0;
            let fits = |stretch: &&Stretch| {
                bytes += stretch.lengths.iter().max().unwrap_or(&0);
                bytes <= budget
            };
            let count = self.stretches.iter().take_while(fits).count().max(2);
            if count >= self.stretches.len() {
                return merge(&self.file, self.stretches.into(), take);
            }
            let mut merged = Stretch::at_end(&self.file)?;
            merge(&self.file, self.stretches.drain(..count).collect(), |row| Ok(merged.push(&self.file, &row)?))?;
            self.stretches.push_back(merged);
        }
    }
}

fn merge(file: &File, mut stretches: Vec<Stretch>, mut take: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
    // The least row that is left of each stretch.
    let mut heads = BinaryHeap::new();
    for (index, stretch) in stretches.iter_mut().enumerate() {
        heads.extend(stretch.pop(file)?.map(|row| Reverse((row, index))));
    }
    while let Some(Reverse((row, index))) = heads.pop() {
        take(row)?;
        heads.extend(stretches[index].pop(file)?.map(|row| Reverse((row, index))));
    }
    Ok(())
}

impl Stretch {
    fn at_end(mut file: &File) -> io::Result<Stretch> {
        Ok(Stretch { offset: file.seek(SeekFrom::End(0))?, lengths: VecDeque::new() })
    }

    /// The stretch is the file's last.
    fn push(&mut self, mut file: &File, row: &[u8]) -> io::Result<()> {
        self.lengths.push_back(row.len());
        file.seek(SeekFrom::End(0))?;
        file.write_all(row)
    }

    fn pop(&mut self, mut file: &File) -> io::Result<Option<Vec<u8>>> {
        let Some(length) = self.lengths.pop_front() else { return Ok(None) };
        let mut row = vec![0; length];
        file.seek(SeekFrom::Start(self.offset))?;
        file.read_exact(&mut row)?;
        self.offset += length as u64;
        Ok(Some(row))
    }
}
