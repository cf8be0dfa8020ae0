//! Drops the rows that no rule can use, before they take any of the engine's memory.

use arrow::array::{BooleanArray, Int64Array, RecordBatch, StringArray};
use arrow::compute::kernels::cmp::not_distinct;
use arrow::compute::{and, filter_record_batch, or};
use arrow::datatypes::DataType;
use loadshare::{Condition, Scan, Value};

use crate::failure::Result;

/// The rows that can meet one of the scan's alternatives, as far as constant numbers and symbols show.
pub fn needed_rows(batch: RecordBatch, scan: &Scan) -> Result<RecordBatch> {
    let test = |condition: &Condition| {
        let Condition::Equal { column, value, ty } = condition else { return None };
        let array = batch.column(scan.columns.iter().position(|read| read == column)?);
        match (value, array.data_type()) {
            _ if loadshare::arrow_type(ty) != *array.data_type() => None,
            (Value::Int(number), DataType::Int64) => Some(not_distinct(array, &Int64Array::new_scalar(*number))),
            (Value::Text(text), DataType::Utf8) => Some(not_distinct(array, &StringArray::new_scalar(text))),
            _ => None,
        }
    };
    let mut needed: Option<BooleanArray> = None;
    for conditions in &scan.alternatives {
        let Some(meets) = conditions.iter().filter_map(test).reduce(|all, next| and(&all?, &next?)).transpose()? else {
            return Ok(batch);
        };
        needed = Some(needed.map_or(Ok(meets.clone()), |needed| or(&needed, &meets))?);
    }
    Ok(needed.map_or(Ok(batch.clone()), |needed| filter_record_batch(&batch, &needed))?)
}
