//! The calls and constants that DataFusion's own expressions cannot stand for.

use arrow::datatypes::DataType;
use datafusion_common::{Result, internal_err};
use datafusion_expr::{ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use loadshare_language::ir::{Function, Type, Value};

use super::opaque::Opaque;
use crate::arrow_type;

/// A scalar function that keeps the Datalog types, which Arrow's do not tell apart.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) struct Intrinsic {
    name: String,
    signature: Signature,
    pub meaning: Opaque<Meaning>,
    pub result: Type,
}

#[derive(Debug)]
pub(crate) enum Meaning {
    Call(Function),
    /// A constant that a plain literal cannot stand for.
    Constant(Value),
    /// The version that the arguments belong to.
    Version,
}

impl Intrinsic {
    pub fn call(meaning: Meaning, arguments: Vec<Expr>, result: &Type) -> Expr {
        let name = match &meaning {
            Meaning::Call(Function::Sql(name)) => name.clone(),
            Meaning::Call(Function::User(user)) => format!("{user:?}"),
            Meaning::Call(Function::Nested(function)) => function.name(),
            Meaning::Call(Function::Cast) => format!("to_{result}").to_lowercase(),
            Meaning::Call(Function::Part(count)) => format!("part_of_{count}"),
            Meaning::Call(function) => format!("{function:?}").to_lowercase(),
            Meaning::Constant(value) => format!("{result}:{value:?}"),
            Meaning::Version => "version_of".to_owned(),
        };
        let volatile = matches!(meaning, Meaning::Call(Function::Autoinc));
        let volatility = if volatile { Volatility::Volatile } else { Volatility::Stable };
        let signature = Signature::any(arguments.len(), volatility);
        let signature = if arguments.is_empty() { Signature::nullary(volatility) } else { signature };
        let meaning = Opaque::new(meaning);
        ScalarUDF::new_from_impl(Intrinsic { name, signature, meaning, result: result.clone() }).call(arguments)
    }
}

impl ScalarUDFImpl for Intrinsic {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(arrow_type(&self.result))
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        internal_err!("{} runs only in Loadshare's operators", self.name)
    }
}
