//! The steps that make several rows of one.

use loadshare_kernels::{BATCH, Batch, Cursor, Rows};

use super::arithmetic::{self, Status};
use super::interpreter::{Interpreter, Running};
use crate::Result;
use crate::exec::compile::IndexLocation;
use crate::exec::storage::Finished;
use crate::plan::{Number, Numeric, Variable};

impl Interpreter<'_> {
    /// Calls `fill` until its cursor has passed all the rows of `batch`, and runs the rest of the steps on each batch
    /// that it fills. The last of them takes the place of `batch` instead, so that a long pipeline over few rows
    /// needs neither many batches nor a deep stack.
    #[inline(always)]
    fn expand(
        &mut self,
        at: Running<'_>,
        batch: &mut Batch,
        fill: impl Fn(&Batch, &mut Cursor, &mut Batch),
    ) -> Result<()> {
        let mut cursor = Cursor::default();
        let mut out = self.batch();
        fill(batch, &mut cursor, &mut out);
        while cursor.row < batch.len {
            self.run(at.rest, &mut out, at.fault)?;
            fill(batch, &mut cursor, &mut out);
        }
        std::mem::swap(batch, &mut out);
        self.scratch.recycle(out);
        Ok(())
    }

    #[inline]
    pub(super) fn explode(&mut self, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        self.expand(at, batch, |batch, cursor, out| batch.explode(cursor, &at.step.carried, out))
    }

    #[inline]
    pub(super) fn join(&mut self, index: &IndexLocation, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let index = self.index(index);
        if index.join_unique(batch, &at.step.reads, &at.step.writes) {
            batch.lane = batch.lane.filter(|lane| at.step.carried.contains(lane));
            batch.keep_with_bits(&at.step.live);
            return Ok(());
        }
        index.find(batch, &at.step.reads);
        self.expand(at, batch, |batch, cursor, out| {
            index.expand(batch, cursor, &at.step.writes, out);
            out.carry(batch, &at.step.carried);
        })
    }

    pub(super) fn join_bits(&mut self, index: &IndexLocation, at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let index = self.index(index);
        index.find(batch, &at.step.reads);
        self.expand(at, batch, |batch, cursor, out| {
            index.expand_bits(batch, cursor, &at.step.writes, out);
            out.carry(batch, &at.step.carried);
        })
    }

    pub(super) fn join_by_block(
        &mut self,
        index: &IndexLocation,
        lane: Variable,
        block: Variable,
        at: Running<'_>,
        batch: &mut Batch,
    ) -> Result<()> {
        let index = self.index(index);
        for row in 0..batch.len {
            batch.columns[block][row] = batch.columns[lane][row] >> 6;
        }
        let key: Vec<_> =
            at.step.reads.iter().map(|&variable| if variable == lane { block } else { variable }).collect();
        index.find(batch, &key);
        self.expand(at, batch, |batch, cursor, out| {
            index.expand_holders(batch, cursor, lane, &at.step.writes, out);
            out.carry(batch, &at.step.carried);
        })
    }

    /// A cross product. It runs the rest of the steps itself.
    pub(super) fn scan(
        &mut self,
        relation: &Finished,
        loads: &[(usize, Variable)],
        at: Running<'_>,
        batch: &Batch,
    ) -> Result<()> {
        let mut out = self.batch();
        relation.scan(0..relation.blocks, &self.context().control, |rows, blocks| {
            for row in 0..batch.len {
                for range in Rows::batches(blocks.clone()) {
                    rows.load(range, loads, &mut out);
                    for &variable in &at.step.carried {
                        out.column_mut(variable).fill(batch.columns[variable][row]);
                    }
                    self.run(at.rest, &mut out, at.fault)?;
                }
            }
            Ok(())
        })?;
        self.scratch.recycle(out);
        Ok(())
    }

    /// Soufflé's `range`. It runs the rest of the steps itself.
    pub(super) fn range(&mut self, kind: Number, bounds: &[Numeric], at: Running<'_>, batch: &mut Batch) -> Result<()> {
        let calculator = &mut self.scratch.calculator;
        calculator.start(batch.len);
        let bounds: Vec<_> = bounds.iter().map(|bound| calculator.evaluate(bound, batch, &self.expressions)).collect();
        let rows: Vec<_> = (0..batch.len).filter(|&row| calculator.statuses[row] == Status::Value).collect();
        let failures = calculator.failures();
        self.pursue(failures, at, batch)?;
        let mut generated = rows.into_iter().flat_map(|row| {
            let numbers =
                arithmetic::range(kind, bounds[0][row], bounds[1][row], bounds.get(2).map(|steps| steps[row]));
            numbers.map(move |number| (row as u32, number))
        });
        let target = at.step.writes[0];
        let mut out = self.batch();
        let mut numbers = Vec::new();
        loop {
            numbers.clear();
            for (row, number) in generated.by_ref().take(BATCH) {
                out.selection[numbers.len()] = row;
                numbers.push(number);
            }
            if numbers.is_empty() {
                self.scratch.recycle(out);
                return Ok(());
            }
            out.len = numbers.len();
            out.lane = None;
            self.domain(target).encode_numbers(&numbers, |_| true, true, out.column_mut(target))?;
            out.carry(batch, &at.step.carried);
            self.run(at.rest, &mut out, at.fault)?;
        }
    }
}
