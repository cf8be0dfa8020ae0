//! Scalar functions over Arrow arrays: DataFusion's, Soufflé's on text, and the user's.

mod arithmetic;
pub(crate) mod calendar;
mod cast;
mod conditions;
mod duckdb;
pub(crate) mod exact;
mod hash;
mod internal;
mod json;
mod kernel;
mod like;
mod lists;
mod sql;
mod suggest;
#[cfg(test)]
mod tests;
mod text;
mod type_name;
mod udf;
mod user;
mod values;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::{DataFusionError, ScalarValue};
use datafusion_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use loadshare_language::front::{Signatures, is_intrinsic};
use loadshare_language::ir::{Function, Type};

pub(crate) use calendar::{length as interval_length, tick};
pub(crate) use hash::hash_any;
pub use hash::hash_values;
pub use user::{CallBatch, ForeignFunction, Functions};
pub use values::{values_from_arrow, values_to_arrow};

use self::kernel::{Kernel, Outcome, StoppableKernel};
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

/// Whether a call of this name has a meaning without a function of the user's.
pub fn is_built_in(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    is_intrinsic(&name) || sql::exists(&name)
}

/// The implementation of a call that the engine's own numeric and composite operators do not cover.
///
/// It takes and returns the [`arrow_type`]s of these types. A constant argument comes as a scalar.
/// If any row fails, the error is a `DataFusionError::Execution` whose text is for the user.
pub(crate) fn scalar(function: &Function, arguments: &[Type], result: &Type) -> Result<Arc<ScalarUDF>> {
    let (name, kernel) = match function {
        Function::User(user) => (format!("{user:?}"), user::kernel(user, arguments, result)),
        _ => {
            let (name, kernel) = built_in(function, arguments, result);
            (
                name,
                kernel.map(|kernel| -> StoppableKernel { Box::new(move |arguments, rows, _| kernel(arguments, rows)) }),
            )
        }
    };
    Ok(Arc::new(ScalarUDF::new_from_impl(Call {
        name,
        signature: Signature::exact(arguments.iter().map(arrow_type).collect(), Volatility::Immutable),
        types: (arguments.to_vec(), result.clone()),
        kernel: kernel.map_err(Error::Invalid)?,
    })))
}

fn built_in(function: &Function, arguments: &[Type], result: &Type) -> (String, Outcome<Kernel>) {
    match (function, arguments) {
        (Function::Sql(name), [from]) if name == Function::SQL_CAST => {
            (name.clone(), cast::kernel(from, result, cast::Manner::Sql))
        }
        (Function::Sql(name), _) => {
            let internal = internal::kernel(name, arguments, result).or_else(|| conditions::kernel(name));
            (name.clone(), internal.map_or_else(|| sql::kernel(name, arguments, result), Ok))
        }
        (Function::Part(count), _) => (format!("part_of_{count}"), hash::part(*count)),
        (Function::Cast, [from]) => (
            format!("to_{}", type_name::type_name(result).to_lowercase()),
            cast::kernel(from, result, cast::Manner::Souffle),
        ),
        _ => (
            format!("{function:?}").to_lowercase(),
            text::kernel(function).map_or_else(|| arithmetic::kernel(function, arguments, result), Ok),
        ),
    }
}

/// Calls what [`scalar`] gave. A function of the user's that has to wait gives up once the run `is_stopped`.
pub(crate) fn invoke(
    function: &ScalarUDF,
    arguments: &[ColumnarValue],
    is_stopped: &dyn Fn() -> bool,
) -> Outcome<ColumnarValue> {
    let call = function.inner().downcast_ref::<Call>().ok_or_else(|| format!("`{}` has no kernel", function.name()))?;
    call.invoke(arguments, is_stopped)
}

/// A function at fixed types. Its name and types tell it from any other.
struct Call {
    name: String,
    signature: Signature,
    types: (Vec<Type>, Type),
    kernel: StoppableKernel,
}

impl Call {
    fn invoke(&self, arguments: &[ColumnarValue], is_stopped: &dyn Fn() -> bool) -> Outcome<ColumnarValue> {
        let rows = arguments.iter().find_map(|argument| match argument {
            ColumnarValue::Array(array) => Some(array.len()),
            ColumnarValue::Scalar(_) => None,
        });
        let array = (self.kernel)(arguments, rows.unwrap_or(1), is_stopped)?;
        Ok(match rows {
            Some(_) => ColumnarValue::Array(array),
            None => ColumnarValue::Scalar(ScalarValue::try_from_array(&array, 0).map_err(udf::cause)?),
        })
    }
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
        self.invoke(&call.args, &|| false).map_err(DataFusionError::Execution)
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
