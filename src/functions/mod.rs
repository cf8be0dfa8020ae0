//! Scalar functions over Arrow arrays: DataFusion's, and Soufflé's on text.

mod arithmetic;
pub(crate) mod calendar;
mod cast;
pub(crate) mod exact;
mod hash;
mod internal;
mod kernel;
mod sql;
mod suggest;
#[cfg(test)]
mod tests;
mod text;
mod type_name;
mod values;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::{DataFusionError, ScalarValue};
use datafusion_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use loadshare_language::front::Signatures;
use loadshare_language::ir::{Function, Type};

pub(crate) use calendar::{length as interval_length, tick};
pub use hash::hash_values;
pub use values::{values_from_arrow, values_to_arrow};

use self::kernel::{Kernel, Outcome};
use crate::{Error, Result, arrow_type};

/// The functions that rules can call.
pub(crate) struct Catalog;

impl Signatures for Catalog {
    fn resolve(&self, function: &Function, arguments: &[Type]) -> Outcome<(Vec<Type>, Type)> {
        let arguments: Vec<Type> = arguments.iter().map(Type::widest).collect();
        match function {
            Function::Sql(name) => sql::resolve(name, &arguments),
            Function::Part(_) => Ok((arguments, Type::Int64)),
            Function::Cat => Ok((vec![Type::Text; arguments.len()], Type::Text)),
            Function::Strlen => Ok((vec![Type::Text], Type::Int64)),
            Function::Substr => Ok((vec![Type::Text, Type::Int64, Type::Int64], Type::Text)),
            Function::Contains | Function::Match => Ok((vec![Type::Text; 2], Type::Bool)),
            _ => arithmetic::resolve(function, &arguments),
        }
    }
}

/// The implementation of a call that the engine's own numeric and composite operators do not cover.
///
/// It takes and returns the [`arrow_type`]s of these types. A constant argument comes as a scalar.
/// If any row fails, the error is a `DataFusionError::Execution` whose text is for the user.
pub(crate) fn scalar(function: &Function, arguments: &[Type], result: &Type) -> Result<Arc<ScalarUDF>> {
    let (name, kernel) = match (function, arguments) {
        (Function::Sql(name), _) => {
            let internal = internal::kernel(name, arguments, result);
            (name.clone(), internal.map_or_else(|| sql::kernel(name, arguments, result), Ok))
        }
        (Function::Part(count), _) => (format!("part_of_{count}"), hash::part(*count)),
        (Function::Cast, [from]) => {
            (format!("to_{}", type_name::type_name(result).to_lowercase()), cast::kernel(from, result))
        }
        _ => (
            format!("{function:?}").to_lowercase(),
            text::kernel(function).map_or_else(|| arithmetic::kernel(function, arguments, result), Ok),
        ),
    };
    Ok(Arc::new(ScalarUDF::new_from_impl(Call {
        name,
        signature: Signature::exact(arguments.iter().map(arrow_type).collect(), Volatility::Immutable),
        types: (arguments.to_vec(), result.clone()),
        kernel: kernel.map_err(Error::Invalid)?,
    })))
}

/// A function at fixed types. Its name and types tell it from any other.
struct Call {
    name: String,
    signature: Signature,
    types: (Vec<Type>, Type),
    kernel: Kernel,
}

impl ScalarUDFImpl for Call {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> datafusion_common::Result<DataType> {
        Ok(arrow_type(&self.types.1))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> datafusion_common::Result<ColumnarValue> {
        let rows = call.args.iter().find_map(|argument| match argument {
            ColumnarValue::Array(array) => Some(array.len()),
            ColumnarValue::Scalar(_) => None,
        });
        let array = (self.kernel)(&call.args, rows.unwrap_or(1)).map_err(DataFusionError::Execution)?;
        Ok(match rows {
            Some(_) => ColumnarValue::Array(array),
            None => ColumnarValue::Scalar(ScalarValue::try_from_array(&array, 0)?),
        })
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:?}", self.name, self.types)
    }
}

impl PartialEq for Call {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.types) == (&other.name, &other.types)
    }
}

impl Eq for Call {}

impl Hash for Call {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.name, &self.types).hash(state);
    }
}
