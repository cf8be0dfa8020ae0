//! Scalar functions over Arrow arrays: DataFusion's, and Soufflé's on text.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt64Array};
use datafusion_expr::ScalarUDF;
use loadshare_language::front::Signatures;
use loadshare_language::ir::{Function, Type, Value};

use crate::Result;

/// The functions that rules can call.
pub(crate) struct Catalog;

impl Signatures for Catalog {
    fn resolve(&self, function: &Function, arguments: &[Type]) -> std::result::Result<(Vec<Type>, Type), String> {
        todo!("{function:?} {arguments:?}")
    }
}

/// The implementation of a call that the engine's own numeric and composite operators do not cover.
///
/// It takes and returns the [`arrow_type`](crate::arrow_type)s of these types. A constant argument
/// comes as a scalar. Its error's message, if any row fails, is shown to the user with the rule.
pub(crate) fn scalar(function: &Function, arguments: &[Type], result: &Type) -> Result<Arc<ScalarUDF>> {
    todo!("{function:?} {arguments:?} {result:?}")
}

/// `datalog_hash` of each value: the same on every machine and in every release, never NULL, and
/// equal for values that join.
pub fn hash_values(values: &dyn Array) -> Result<UInt64Array> {
    todo!("{values:?}")
}

/// Values of a type that is not composite, as an array of its [`arrow_type`](crate::arrow_type).
pub fn values_to_arrow(values: &[Value], ty: &Type) -> Result<ArrayRef> {
    todo!("{values:?} {ty:?}")
}

/// The inverse of [`values_to_arrow`].
pub fn values_from_arrow(array: &dyn Array, ty: &Type) -> Result<Vec<Value>> {
    todo!("{array:?} {ty:?}")
}
