//! The caller's functions: how they are given to a program, and how the engine calls them.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion_expr::ScalarUDF;
use loadshare_language::ir::{CallTypes, Implementation, Type, UserFunction};

use super::kernel::{Outcome, StoppableKernel};
use super::type_name::{type_name, type_names};
use super::udf::{self, Invocation};
use super::values::strict_cast;
use crate::{Error, Parsed, arrow_type, catch_panic};

/// Functions that rules can call as `f(x)` or `@f(x)`, beside the built-in ones or in their place.
///
/// They must be deterministic: the engine calls them in any order, from several threads, and as often as it likes.
///
/// ```
/// use std::sync::Arc;
///
/// use loadshare::arrow::array::{AsArray, Int64Array};
/// use loadshare::arrow::datatypes::{DataType, Int64Type};
/// use loadshare::datafusion_expr::{ColumnarValue, Volatility, create_udf};
///
/// let halve = Arc::new(|arguments: &[ColumnarValue]| {
///     let numbers = ColumnarValue::values_to_arrays(arguments)?.remove(0);
///     let halves: Int64Array = numbers.as_primitive::<Int64Type>().unary(|number| number / 2);
///     Ok(ColumnarValue::Array(Arc::new(halves)))
/// });
/// let halve = create_udf("halve", vec![DataType::Int64], DataType::Int64, Volatility::Immutable, halve);
/// let answer = loadshare::Datalog::new("n(20).  n(halve(x)) :- n(x).").function(halve).evaluate()?;
/// assert_eq!(answer.table().num_rows(), 6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Functions(Vec<(String, Arc<dyn Implementation>)>);

impl Functions {
    /// Adds one of DataFusion's kind, under its name and its aliases. It gets NULLs as any other value.
    pub fn register(&mut self, udf: impl Into<Arc<ScalarUDF>>) {
        let udf = udf.into();
        for name in udf.aliases().iter().map(String::as_str).chain([udf.name()]) {
            self.0.push((name.to_owned(), Arc::new(Supplied::Udf(udf.clone()))));
        }
    }

    /// Adds one that a host runs. With a `name` that starts with `@`, only calls that do so mean it.
    pub fn register_foreign(&mut self, name: impl Into<String>, function: impl ForeignFunction) {
        self.0.push((name.into(), Arc::new(Supplied::Foreign(Arc::new(function)))));
    }

    /// The program with these functions, for [`Query::prepare`](crate::Query::prepare) and its like.
    #[must_use]
    pub fn supply(&self, program: &Parsed) -> Parsed {
        if self.0.is_empty() { program.clone() } else { program.with_functions(self.0.iter().cloned()) }
    }
}

/// A function in another language, which is called for a batch of rows at a time.
pub trait ForeignFunction: Send + Sync + 'static {
    /// Its types for these arguments, or a sentence that says why the call is wrong.
    fn resolve(&self, arguments: &[Type]) -> Result<CallTypes, String>;

    /// A value for each row. If it fails, it is called again with fewer rows, to find those that it fails on.
    fn call(&self, batch: &CallBatch<'_>) -> Result<ArrayRef, String>;

    /// Whether it can give NULL for arguments that are not.
    fn makes_null(&self) -> bool {
        true
    }
}

/// The rows of one call of a [`ForeignFunction`].
#[non_exhaustive]
pub struct CallBatch<'a> {
    /// An array for each parameter, of its [`arrow_type`].
    pub arguments: Vec<ArrayRef>,
    /// The length of each argument, and of the result.
    pub rows: usize,
    /// The arguments' types.
    pub parameters: &'a [Type],
    /// The result's type.
    pub result: &'a Type,
    /// Whether the run has been stopped. A function that waits for something must then give up.
    pub is_stopped: &'a dyn Fn() -> bool,
}

#[derive(Clone)]
enum Supplied {
    Udf(Arc<ScalarUDF>),
    Foreign(Arc<dyn ForeignFunction>),
}

impl Supplied {
    fn of(function: &UserFunction) -> Option<Supplied> {
        let implementation: &dyn Any = function.implementation.as_deref()?;
        implementation.downcast_ref().cloned()
    }
}

impl fmt::Debug for Supplied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Supplied")
    }
}

impl Implementation for Supplied {
    fn resolve(&self, arguments: &[Type]) -> Outcome<CallTypes> {
        let udf = match self {
            Supplied::Udf(udf) => udf,
            Supplied::Foreign(function) => return function.resolve(arguments),
        };
        match udf::coerce(udf, arguments).and_then(|fields| udf::result_type(udf, &fields)) {
            Some(ty) if ty.is_unsupported() => Err(format!("`{}` returns a {ty}, which rules cannot hold", udf.name())),
            Some(result) => Ok(CallTypes { parameters: arguments.to_vec(), result: Some(result.widest()) }),
            None => Err(format!(
                "`{}` does not apply to ({}): it takes ({})",
                udf.name(),
                type_names(arguments),
                udf.signature().type_signature.to_string_repr().join(") or (")
            )),
        }
    }

    fn makes_null(&self) -> bool {
        match self {
            Supplied::Udf(_) => true,
            Supplied::Foreign(function) => function.makes_null(),
        }
    }
}

/// Runs the user's code, and trusts it neither to return nor to return what it should.
pub(super) fn kernel(function: &UserFunction, arguments: &[Type], result: &Type) -> Outcome<StoppableKernel> {
    let supplied = Supplied::of(function).ok_or_else(|| format!("`{function:?}` has no code"))?;
    let run = unguarded(supplied, arguments.to_vec(), result.clone())?;
    let name = function.name.clone();
    let ty = result.clone();
    Ok(Box::new(move |arguments, rows, is_stopped| {
        let outcome = catch_panic(|| Ok(run(arguments, rows, is_stopped))).unwrap_or_else(|panic| match panic {
            Error::Internal(message) => Err(format!("it panicked: {message}")),
            other => Err(other.to_string()),
        });
        let checked = outcome.and_then(|array| {
            if array.len() != rows {
                return Err(format!("it returned {} values for {rows} rows", array.len()));
            }
            strict_cast(&array, &arrow_type(&ty))
                .map_err(|error| format!("its result is no {}: {error}", type_name(&ty)))
        });
        checked.map_err(|cause| format!("the function `{name}` failed ({cause})"))
    }))
}

fn unguarded(supplied: Supplied, parameters: Vec<Type>, result: Type) -> Outcome<StoppableKernel> {
    Ok(match supplied {
        Supplied::Udf(udf) => {
            let invocation = Invocation::new(&udf, &parameters, &result)?;
            Box::new(move |arguments, rows, _| invocation.at_once(arguments, rows).map_err(udf::cause))
        }
        Supplied::Foreign(function) => Box::new(move |arguments, rows, is_stopped| {
            let arrays = arguments.iter().map(|argument| argument.to_array(rows).map_err(udf::cause));
            let arguments = arrays.collect::<Outcome<_>>()?;
            function.call(&CallBatch { arguments, rows, parameters: &parameters, result: &result, is_stopped })
        }),
    })
}
