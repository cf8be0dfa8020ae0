//! Evaluates formulas: calls of DataFusion's functions and of ours, on Arrow arrays.
//!
//! Texts can be long, so a batch is evaluated in pieces of rows whose arrays are small.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int64Array, make_comparator};
use arrow::buffer::NullBuffer;
use arrow::compute::SortOptions;
use arrow::datatypes::{Float64Type, Int64Type};
use datafusion_expr::{ColumnarValue, ScalarUDF};
use foldhash::quality::FixedState;
use loadshare_kernels::Batch;
use loadshare_language::ir::{Comparison, Type};

use super::arithmetic::{Calculator, ExpressionContext, Failures, Status};
use crate::exec::{Reservation, tuning};
use crate::plan::{Formula, Number, Numeric};
use crate::values::{compare_numbers, numbers_to_arrow};
use crate::{Error, Result, functions};

/// Why a piece of rows has no result.
enum Setback {
    /// Its arrays would be too large.
    TooLarge,
    /// A function failed on one of its rows, with this message.
    Failed(String),
    Fatal(Error),
}

type Attempt<T> = std::result::Result<T, Setback>;

impl<E: Into<Error>> From<E> for Setback {
    fn from(error: E) -> Self {
        Setback::Fatal(error.into())
    }
}

/// Calls `take` with pieces of the batch's rows and the formula's values for them. Returns the rows that have none.
pub(super) fn evaluate(
    formula: &Formula,
    batch: &mut Batch,
    calculator: &mut Calculator,
    expressions: &ExpressionContext<'_>,
    mut take: impl FnMut(Range<usize>, &ArrayRef, &mut Batch) -> Result<()>,
) -> Result<Failures> {
    let mut failures = Failures::new();
    let mut pieces = vec![0..batch.len; 1];
    while let Some(rows) = pieces.pop() {
        expressions.context.control.check()?;
        let mut piece = Piece { rows: rows.clone(), batch, calculator, expressions, reservations: Vec::new() };
        match piece.value(formula).and_then(|value| Ok(value.into_array(rows.len())?)) {
            Ok(array) => {
                let _reservations = piece.reservations;
                take(rows, &array, batch)?;
            }
            Err(Setback::Fatal(error)) => return Err(error),
            Err(Setback::Failed(message)) if rows.len() == 1 => failures.push((rows.start, message)),
            Err(Setback::Failed(_) | Setback::TooLarge) => {
                let middle = rows.start + rows.len() / 2;
                pieces.extend([middle..rows.end, rows.start..middle]);
            }
        }
    }
    Ok(failures)
}

struct Piece<'a> {
    rows: Range<usize>,
    batch: &'a Batch,
    calculator: &'a mut Calculator,
    expressions: &'a ExpressionContext<'a>,
    /// The memory of a single row's large values.
    reservations: Vec<Reservation>,
}

impl Piece<'_> {
    fn value(&mut self, formula: &Formula) -> Attempt<ColumnarValue> {
        let operands = formula.operands().iter().map(|operand| self.value(operand)).collect::<Attempt<Vec<_>>>()?;
        Ok(match formula {
            Formula::Constant(constant) => ColumnarValue::Scalar(constant.clone()),
            Formula::Variable(variable) => {
                let values = &self.expressions.context.values;
                let id = self.expressions.domains[*variable];
                let words = &self.batch.columns[*variable][self.rows.clone()];
                self.admit(values.decoded_bytes(id, words))?;
                ColumnarValue::Array(values.decode(id, words, &values.domains[id].ty)?)
            }
            Formula::Number(numeric, ty) => ColumnarValue::Array(self.numbers(numeric, ty)?),
            Formula::Call(function, _, result) => self.call(function, operands, result)?,
            Formula::Digest(_) => {
                let texts = operands[0].to_array(self.rows.len())?;
                let texts = texts.as_string::<i32>();
                // Integers of 31 bits are their own words.
                let digests =
                    (0..texts.len()).map(|row| (FixedState::default().hash_one(texts.value(row)) >> 33) as i64);
                ColumnarValue::Array(Arc::new(Int64Array::new(digests.collect(), texts.nulls().cloned())))
            }
            Formula::Compare(comparison, _) => {
                let sides = ColumnarValue::values_to_arrays(&operands)?;
                let verdicts = ColumnarValue::Array(Arc::new(compare(*comparison, &sides[0], &sides[1])?));
                if sides[0].len() == self.rows.len() { verdicts } else { first_of(verdicts)? }
            }
        })
    }

    /// Asks for room for an array of so many bytes.
    fn admit(&mut self, bytes: usize) -> Attempt<()> {
        if bytes <= tuning::FORMULA_PIECE_BYTES {
            return Ok(());
        }
        if self.rows.len() > 1 {
            return Err(Setback::TooLarge);
        }
        let memory = &self.expressions.context.control.memory;
        self.reservations.push(Reservation::probed(bytes.saturating_mul(tuning::COPIES_IN_A_CALL), memory)?);
        Ok(())
    }

    fn numbers(&mut self, numeric: &Numeric, ty: &Type) -> Attempt<ArrayRef> {
        self.calculator.start(self.batch.len);
        let numbers = self.calculator.evaluate(numeric, self.batch, self.expressions);
        let statuses = &self.calculator.statuses[self.rows.clone()];
        let outcome = match self.rows.clone().find_map(|row| self.calculator.failure(row)) {
            Some(message) => Err(Setback::Failed(message.to_owned())),
            None => {
                let nulls = statuses
                    .contains(&Status::Null)
                    .then(|| statuses.iter().map(|&status| status == Status::Value).collect());
                Ok(numbers_to_arrow(&numbers[self.rows.clone()], ty, nulls)?)
            }
        };
        self.calculator.recycle(numbers);
        outcome
    }

    fn call(&mut self, function: &ScalarUDF, args: Vec<ColumnarValue>, result: &Type) -> Attempt<ColumnarValue> {
        if matches!(result, Type::Text | Type::Blob) {
            self.admit(result_bytes(function.name(), &args, self.rows.len())?)?;
        }
        let control = &self.expressions.context.control;
        let outcome = functions::invoke(function, &args, &|| control.check().is_err());
        control.check()?;
        outcome.map_err(Setback::Failed)
    }
}

fn first_of(value: ColumnarValue) -> Result<ColumnarValue> {
    Ok(ColumnarValue::Scalar(datafusion_common::ScalarValue::try_from_array(&value.into_array(1)?, 0)?))
}

/// Compares two arrays of one type and length in SQL's order, which for floats is not Arrow's.
fn compare(comparison: Comparison, left: &ArrayRef, right: &ArrayRef) -> Result<BooleanArray> {
    let order = match (left.as_primitive_opt::<Float64Type>(), right.as_primitive_opt::<Float64Type>()) {
        (Some(left), Some(right)) => {
            let [left, right] = [left, right].map(|side| side.values().clone());
            Box::new(move |row: usize, _| compare_numbers(Number::Float, left[row].to_bits(), right[row].to_bits()))
        }
        _ => make_comparator(left, right, SortOptions::default())?,
    };
    let verdicts = (0..left.len()).map(|row| comparison.holds(order(row, row))).collect();
    Ok(BooleanArray::new(verdicts, NullBuffer::union(left.nulls(), right.nulls())))
}

/// About the most bytes that a function's text for so many rows can have.
fn result_bytes(function: &str, arguments: &[ColumnarValue], rows: usize) -> Result<usize> {
    let arguments = arguments.iter().map(|argument| match argument {
        ColumnarValue::Array(array) => Ok(array.clone()),
        ColumnarValue::Scalar(scalar) => scalar.to_array(),
    });
    let arguments = arguments.collect::<datafusion_common::Result<Vec<_>>>()?;
    if !matches!(function, "repeat" | "lpad" | "rpad" | "replace" | "regexp_replace" | "concat_ws") {
        let bytes = |array: &ArrayRef| {
            let offsets = array.as_string_opt::<i32>().map(|texts| texts.value_offsets());
            let offsets = offsets.or(array.as_binary_opt::<i32>().map(|blobs| blobs.value_offsets())).unwrap_or(&[0]);
            (offsets[offsets.len() - 1] - offsets[0]) as usize * if array.len() < rows { rows } else { 1 }
        };
        return Ok(arguments.iter().map(bytes).fold(0, usize::saturating_add));
    }
    // A text's length, or a count.
    let size = |argument: usize, row: usize| -> usize {
        let Some(array) = arguments.get(argument) else { return 0 };
        let row = row.min(array.len() - 1);
        match (array.as_string_opt::<i32>(), array.as_binary_opt::<i32>(), array.as_primitive_opt::<Int64Type>()) {
            _ if array.is_null(row) => 0,
            (Some(texts), ..) => texts.value_length(row) as usize,
            (_, Some(blobs), _) => blobs.value_length(row) as usize,
            (.., Some(counts)) if matches!(function, "repeat" | "lpad" | "rpad") => counts.value(row).max(0) as usize,
            _ => 0,
        }
    };
    let of_row = |row| match function {
        "repeat" => size(0, row).saturating_mul(size(1, row)),
        "replace" => size(0, row) + size(0, row) / size(1, row).max(1) * size(2, row),
        "regexp_replace" if arguments.len() > 3 => (size(0, row) + 1) * (size(2, row) + 1),
        "concat_ws" => (1..arguments.len()).map(|argument| size(argument, row) + size(0, row)).sum(),
        _ => (0..arguments.len()).map(|argument| size(argument, row)).fold(0, usize::saturating_add),
    };
    Ok((0..rows).map(of_row).fold(0, usize::saturating_add))
}
