//! Facts between workers. Each worker has its own dictionaries, so they travel and are hashed as values.

use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::compute::{filter_record_batch, take_record_batch};
use arrow::datatypes::Schema;
use loadshare_kernels::{Rows, Word};
use loadshare_language::ir::RelationId;

use crate::arrow_types::type_of;
use crate::exec::Context;
use crate::functions::hash_any;
use crate::network::{Placement, coordinate};
use crate::values::Values;
use crate::{Column, Condition, Error, Result, Scan, Type, arrow_field, values_to_arrow};

/// About the most rows in a batch that a task yields.
pub(super) const BATCH_ROWS: usize = 32_768;

/// The hash of `part`, which a site's restrictions use too.
pub(super) struct ByValue<'a>(pub &'a Values);

impl Placement for ByValue<'_> {
    fn add_hashes(&self, relation: RelationId, column: usize, words: &[Word], sums: &mut [u64]) -> Result<()> {
        let domain = self.0.plan.domains.columns[relation][column];
        let hashes = hash_any(&self.0.decode(domain, words, &self.0.domains[domain].ty)?)?;
        sums.iter_mut().zip(hashes.values()).for_each(|(sum, hash)| *sum = sum.wrapping_add(*hash));
        Ok(())
    }

    fn coordinate(&self, sum: u64, dimension: usize, share: usize) -> usize {
        if dimension == 0 { (sum % share as u64) as usize } else { coordinate(sum, dimension, share) }
    }
}

/// The wrapping sum of some columns' hashes, for each row.
fn hash_rows(batch: &RecordBatch, columns: impl IntoIterator<Item = usize>) -> Result<Vec<u64>> {
    let mut sums = vec![0u64; batch.num_rows()];
    for column in columns {
        let hashes = hash_any(batch.column(column))?;
        sums.iter_mut().zip(hashes.values()).for_each(|(sum, hash)| *sum = sum.wrapping_add(*hash));
    }
    Ok(sums)
}

/// The rows that may meet the scan's conditions.
pub(super) fn needed_rows(scan: &Scan, batch: &RecordBatch) -> Result<RecordBatch> {
    // Loading reports a batch of the wrong width.
    if scan.alternatives.iter().all(Vec::is_empty) || batch.num_columns() != scan.columns.len() {
        return Ok(batch.clone());
    }
    let position = |column: &usize| scan.columns.partition_point(|other| other < column);
    let mut needed = vec![false; batch.num_rows()];
    for conditions in &scan.alternatives {
        let mut meets = vec![true; batch.num_rows()];
        let mut test = |sums: Vec<u64>, holds: &dyn Fn(u64) -> bool| {
            meets.iter_mut().zip(sums).for_each(|(meets, sum)| *meets &= holds(sum));
        };
        for condition in conditions {
            match condition {
                Condition::Part { columns, part } => {
                    test(hash_rows(batch, columns.iter().map(position))?, &|sum| sum % part.count == part.index);
                }
                Condition::Equal { column, value, ty } => {
                    let column = position(column);
                    let ty = ty.widest();
                    if matches!(ty, Type::Int64 | Type::Text)
                        && type_of(batch.column(column).data_type()).widest() == ty
                    {
                        let wanted = hash_any(&values_to_arrow(std::slice::from_ref(value), &ty)?)?.value(0);
                        test(hash_rows(batch, [column])?, &|hash| hash == wanted);
                    }
                }
            }
        }
        needed.iter_mut().zip(meets).for_each(|(needed, meets)| *needed |= meets);
    }
    Ok(filter_record_batch(batch, &BooleanArray::from(needed))?)
}

/// The rows for each of `count` tasks that gets any.
pub(super) fn scatter(batch: &RecordBatch, keys: &[usize], count: u64) -> Result<Vec<(usize, RecordBatch)>> {
    if keys.is_empty() || count == 1 {
        return Ok(vec![(0, batch.clone())]);
    }
    let mut rows = vec![Vec::new(); count as usize];
    for (row, sum) in hash_rows(batch, keys.iter().copied())?.into_iter().enumerate() {
        rows[(sum % count) as usize].push(row as u32);
    }
    let pieces = rows.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty());
    pieces.map(|(to, rows)| Ok((to, take_record_batch(batch, &UInt32Array::from(rows))?))).collect()
}

/// Gathers a relation's facts into batches of values.
pub(super) struct Decoder<'a> {
    values: &'a Values,
    relation: RelationId,
    columns: &'a [Column],
    words: Vec<Vec<Word>>,
    len: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(values: &'a Values, relation: RelationId, columns: &'a [Column]) -> Self {
        Decoder { values, relation, columns, words: vec![Vec::new(); columns.len()], len: 0 }
    }

    pub fn push(&mut self, rows: &Rows, emit: &impl Fn(RecordBatch) -> Result<()>) -> Result<()> {
        for block in 0..rows.len {
            let mask = if rows.lane.is_some() { rows.masks[block] } else { 1 };
            let facts = mask.count_ones() as usize;
            for (column, (words, stored)) in self.words.iter_mut().zip(&rows.columns).enumerate() {
                if rows.lane == Some(column) {
                    let rests = std::iter::successors(Some(mask), |rest| Some(rest & rest.wrapping_sub(1)));
                    words.extend(rests.take(facts).map(|rest| stored[block] * 64 + rest.trailing_zeros()));
                } else {
                    words.extend(std::iter::repeat_n(stored[block], facts));
                }
            }
            self.len += facts;
            if self.len >= BATCH_ROWS {
                self.flush(emit)?;
            }
        }
        Ok(())
    }

    pub fn flush(&mut self, emit: &impl Fn(RecordBatch) -> Result<()>) -> Result<()> {
        if self.len == 0 {
            return Ok(());
        }
        let columns = self.values.plan.domains.columns[self.relation].iter().zip(&self.words).zip(self.columns);
        let arrays = columns.map(|((&domain, words), column)| self.values.decode(domain, words, &column.ty));
        let arrays = arrays.collect::<Result<_>>()?;
        let schema = Arc::new(Schema::new(self.columns.iter().map(arrow_field).collect::<Vec<_>>()));
        let options = RecordBatchOptions::new().with_row_count(Some(std::mem::take(&mut self.len)));
        self.words.iter_mut().for_each(Vec::clear);
        emit(RecordBatch::try_new_with_options(schema, arrays, &options)?)
    }
}

/// A batch of a relation's facts, in this worker's words.
pub(super) fn encode(context: &Context, relation: RelationId, batch: &RecordBatch) -> Result<Rows> {
    let arity = context.plan.program.relations[relation].columns.len();
    if batch.num_columns() != arity {
        return Err(Error::Invalid(format!("a site was sent {} columns in place of {arity}", batch.num_columns())));
    }
    let mut rows = Rows { len: batch.num_rows(), ..Rows::new(arity, None, &context.control.memory) };
    for (column, words) in rows.columns.iter_mut().enumerate() {
        let domain = context.values.column(relation, column);
        let array = domain.conform(batch.column(column))?;
        words.resize(array.len())?;
        context.values.encode_all(domain, &array, words)?;
    }
    Ok(rows)
}
