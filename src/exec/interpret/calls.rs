//! Calls of functions that are not numeric: DataFusion's, and those on composites.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::Field;
use datafusion_common::config::ConfigOptions;
use datafusion_common::{DataFusionError, ScalarValue};
use datafusion_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF};
use loadshare_kernels::{Batch, NULL, Word};
use loadshare_language::ir::Value;

use super::arithmetic::{ExpressionContext, Failures};
use crate::plan::{Callee, Variable};
use crate::{Result, arrow_type};

/// Writes the call's result for each row to `target`.
pub(super) fn call(
    callee: &Callee,
    arguments: &[Variable],
    target: Variable,
    batch: &mut Batch,
    scope: &ExpressionContext<'_>,
) -> Result<Failures> {
    let values = &scope.context.values;
    let id = scope.domains[target];
    let mut failures = Failures::new();
    match callee {
        Callee::Construct(constructor) => {
            let mut fields = Vec::new();
            for row in 0..batch.len {
                fields.clear();
                fields.extend(arguments.iter().map(|&argument| batch.columns[argument][row]));
                batch.columns[target][row] = values.domains[id].construct(*constructor, &fields)?;
            }
        }
        Callee::Format | Callee::Parse => {
            let from = scope.domains[arguments[0]];
            for row in 0..batch.len {
                let word = batch.columns[arguments[0]][row];
                let value = match callee {
                    _ if word == NULL => Ok(Value::Null),
                    Callee::Format => Ok(Value::Text(values.format(from, word))),
                    _ => crate::text::parse_record(
                        &values.format(from, word),
                        &values.domains[id].ty,
                        &values.plan.program.composites,
                    ),
                };
                match value {
                    Ok(value) => batch.columns[target][row] = values.encode_value(id, &value)?,
                    Err(error) => failures.push((row, error.0)),
                }
            }
        }
        Callee::Arrow { function, constants } => {
            let call = ArrowCall { function, constants, arguments, target, scope };
            if call.run(0..batch.len, batch)?.is_some() {
                for row in 0..batch.len {
                    failures.extend(call.run(row..row + 1, batch)?.map(|message| (row, message)));
                }
            }
        }
    }
    Ok(failures)
}

struct ArrowCall<'a> {
    function: &'a ScalarUDF,
    constants: &'a [Option<ScalarValue>],
    arguments: &'a [Variable],
    target: Variable,
    scope: &'a ExpressionContext<'a>,
}

impl ArrowCall<'_> {
    /// Returns the function's complaint, if it has one.
    fn run(&self, rows: std::ops::Range<usize>, batch: &mut Batch) -> Result<Option<String>> {
        static SETTINGS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
        let values = &self.scope.context.values;
        let domains = self.scope.domains;
        let mut variables = self.arguments.iter();
        let mut args = Vec::new();
        for constant in self.constants {
            args.push(match constant {
                Some(constant) => ColumnarValue::Scalar(constant.clone()),
                None => {
                    let variable = *variables.next().expect("there is a variable for each gap");
                    let (id, words): (_, &[Word]) = (domains[variable], &batch.columns[variable][rows.clone()]);
                    ColumnarValue::Array(values.decode(id, words, &values.domains[id].ty)?)
                }
            });
        }
        let result = &values.domains[domains[self.target]];
        let field = |data_type| Arc::new(Field::new("", data_type, true));
        let invocation = ScalarFunctionArgs {
            arg_fields: args.iter().map(|argument| field(argument.data_type())).collect(),
            args,
            number_rows: rows.len(),
            return_field: field(arrow_type(&result.ty)),
            config_options: SETTINGS.clone(),
        };
        match self.function.invoke_with_args(invocation).and_then(|value| value.into_array(rows.len())) {
            Ok(array) => result.encode_result(&array, &mut batch.columns[self.target][rows]).map(|()| None),
            Err(DataFusionError::Execution(message)) => Ok(Some(message)),
            Err(error) => Ok(Some(error.message().into_owned())),
        }
    }
}
