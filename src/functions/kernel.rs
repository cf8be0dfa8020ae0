//! What a function is once its types are known.

use arrow::array::ArrayRef;
use datafusion_expr::ColumnarValue;
use loadshare_language::ir::{Type, Value};

use super::values::{values_from_arrow, values_to_arrow};

/// A result, or a sentence for the program's author.
pub(super) type Outcome<T> = std::result::Result<T, String>;

/// Computes a call for this many rows.
pub(super) type Kernel = Box<dyn Fn(&[ColumnarValue], usize) -> Outcome<ArrayRef> + Send + Sync>;

/// The same, and gives up if it has to wait and the last argument says that the run has been stopped.
pub(super) type StoppableKernel =
    Box<dyn Fn(&[ColumnarValue], usize, &dyn Fn() -> bool) -> Outcome<ArrayRef> + Send + Sync>;

/// The argument's values: one for a constant, else one a row.
pub(super) fn compact(argument: &ColumnarValue) -> Outcome<ArrayRef> {
    match argument {
        ColumnarValue::Array(array) => Ok(array.clone()),
        ColumnarValue::Scalar(scalar) => scalar.to_array().map_err(|error| error.to_string()),
    }
}

/// The kernel that applies `each` to the rows without a NULL, and gives NULL for the others.
pub(super) fn row_by_row(
    arguments: &[Type],
    result: &Type,
    each: impl Fn(&[&Value]) -> Outcome<Value> + Send + Sync + 'static,
) -> Kernel {
    let types = arguments.to_vec();
    let result = result.clone();
    Box::new(move |arguments, rows| {
        let read = |(argument, ty)| values_from_arrow(&compact(argument)?, ty).map_err(|error| error.to_string());
        let columns: Vec<Vec<Value>> = arguments.iter().zip(&types).map(read).collect::<Outcome<_>>()?;
        let mut operands = Vec::new();
        let mut results = Vec::with_capacity(rows);
        for row in 0..rows {
            operands.clear();
            operands.extend(columns.iter().map(|column| &column[row.min(column.len() - 1)]));
            results.push(if operands.contains(&&Value::Null) { Value::Null } else { each(&operands)? });
        }
        values_to_arrow(&results, &result).map_err(|error| error.to_string())
    })
}
