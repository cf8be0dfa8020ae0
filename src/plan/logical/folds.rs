//! The aggregate functions of a plan.
//!
//! DataFusion's own would bring an accumulator for each of Arrow's types into the binary, and none would ever run.

use arrow::datatypes::DataType;
use datafusion_common::{Result, internal_err};
use datafusion_expr::function::AccumulatorArgs;
use datafusion_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Expr, Signature, Volatility};
use loadshare_language::ir::{Fold, Type};

use crate::arrow_type;

/// The call of `fold` on `value`, which gives a value of the type `result`.
pub(super) fn fold_call(fold: Fold, value: Expr, result: &Type) -> Expr {
    let signature = Signature::any(1, Volatility::Immutable);
    AggregateUDF::new_from_impl(FoldFunction { fold, signature, result: arrow_type(result) }).call(vec![value])
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct FoldFunction {
    fold: Fold,
    signature: Signature,
    result: DataType,
}

impl AggregateUDFImpl for FoldFunction {
    fn name(&self) -> &str {
        match self.fold {
            Fold::Count => "count",
            Fold::Sum => "sum",
            Fold::Mean => "avg",
            Fold::Min => "min",
            Fold::Max => "max",
        }
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(self.result.clone())
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        internal_err!("{} runs only in Loadshare's operators", self.name())
    }
}
