//! Reads a pipeline's driver, a batch at a time.

use std::ops::Range;

use loadshare_kernels::{Batch, Cursor, Rows, Word};

use super::interpreter::Interpreter;
use crate::Result;
use crate::exec::compile::{Collector, Driver, Pipeline};
use crate::plan::Variable;

/// One worker's share of a delta, by the words of one variable.
#[derive(Clone, Copy)]
pub(crate) struct Share {
    pub variable: Variable,
    pub worker: usize,
    pub workers: usize,
}

impl Share {
    /// Runs of four words go to one worker, as they are neighbours in its tables.
    #[inline]
    pub fn owner(word: Word, workers: usize) -> usize {
        (((word >> 2).wrapping_mul(0x9e37_79b1) >> 16) as usize * workers) >> 16
    }
}

impl Interpreter<'_> {
    /// Runs the pipeline on these blocks of its driver.
    #[inline]
    pub fn drive(&mut self, pipeline: &Pipeline, blocks: Range<usize>, share: Option<Share>) -> Result<()> {
        let context = self.context();
        let mut batch = self.batch();
        match &pipeline.driver {
            Driver::Unit => {
                batch.len = 1;
                batch.lane = None;
                self.run(&pipeline.steps, &mut batch, None)?;
            }
            Driver::Delta(relation) => {
                self.drive_rows(pipeline, &self.relations[*relation].delta, blocks, share, &mut batch)?
            }
            Driver::Growing(relation) => {
                let mut rows = self.facts()[*relation].empty_rows(context);
                for range in Rows::batches(blocks) {
                    rows.clear();
                    self.facts()[*relation].read(range, &mut rows)?;
                    self.drive_rows(pipeline, &rows, 0..rows.len, share, &mut batch)?;
                }
            }
            Driver::Finished(relation) => {
                let drive = |rows: &Rows, range| self.drive_rows(pipeline, rows, range, share, &mut batch);
                relation.scan(blocks, &context.control, drive)?;
            }
            Driver::Partition { indexes, values, hashed } => {
                batch.len = 1;
                batch.lane = None;
                batch.columns[0][0] = self.version.index as Word;
                let mut out = self.batch();
                for index in indexes {
                    index.find(&mut batch, &[0]);
                    let mut cursor = Cursor::default();
                    while cursor.row == 0 {
                        index.expand(&batch, &mut cursor, values, &mut out);
                        if self.version.pieces > 1 {
                            self.split.select(self.version, &mut out, hashed);
                            out.keep_accepted(values);
                        }
                        self.run(&pipeline.steps, &mut out, None)?;
                    }
                }
                self.scratch.recycle(out);
            }
        }
        self.scratch.recycle(batch);
        Ok(())
    }

    /// Runs a collector on some blocks of its relation.
    pub fn drive_collector(&mut self, collector: &Collector, rows: &Rows, blocks: Range<usize>) -> Result<()> {
        let mut batch = self.batch();
        for range in Rows::batches(blocks) {
            rows.load(range, &collector.loads, &mut batch);
            self.run(&collector.steps, &mut batch, None)?;
        }
        self.scratch.recycle(batch);
        Ok(())
    }

    #[inline]
    fn drive_rows(
        &mut self,
        pipeline: &Pipeline,
        rows: &Rows,
        blocks: Range<usize>,
        share: Option<Share>,
        batch: &mut Batch,
    ) -> Result<()> {
        Rows::batches(blocks).try_for_each(|range| {
            rows.load(range, &pipeline.loads, batch);
            if let Some(Share { variable, worker, workers }) = share {
                let rows = batch.accepted.iter_mut().zip(&batch.columns[variable][..batch.len]);
                rows.for_each(|(accepted, &word)| *accepted = Share::owner(word, workers) == worker);
                batch.keep_accepted(&pipeline.loads.iter().map(|load| load.1).collect::<Vec<_>>());
            }
            self.run(&pipeline.steps, batch, None)
        })
    }
}
