//! Makes records and ADTs, and turns them into text and back.

use loadshare_kernels::{Batch, NULL};
use loadshare_language::ir::{Type, Value};

use super::arithmetic::{ExpressionContext, Failures};
use super::lists;
use crate::Result;
use crate::plan::{Composing, Variable};
use crate::values::check_value_fits;

/// Writes the result for each row to `target`.
pub(super) fn compose(
    composing: Composing,
    arguments: &[Variable],
    target: Variable,
    batch: &mut Batch,
    expressions: &ExpressionContext<'_>,
) -> Result<Failures> {
    let values = &expressions.context.values;
    let id = expressions.domains[target];
    let mut failures = Failures::new();
    match composing {
        Composing::Construct(constructor) => {
            let mut fields = Vec::new();
            for row in 0..batch.len {
                fields.clear();
                fields.extend(arguments.iter().map(|&argument| batch.columns[argument][row]));
                batch.columns[target][row] = values.domains[id].construct(constructor, &fields)?;
            }
        }
        Composing::Nested(function) => lists::apply(function, arguments, target, batch, expressions)?,
        Composing::Format | Composing::Parse => {
            let from = expressions.domains[arguments[0]];
            for row in 0..batch.len {
                let word = batch.columns[arguments[0]][row];
                check_value_fits(values.decoded_bytes(from, &[word]), expressions.context.control.pool.limit)?;
                let value = match composing {
                    _ if word == NULL => Ok(Value::Null),
                    Composing::Format if values.domains[id].ty == Type::Blob => {
                        Ok(Value::Blob(values.key(&values.domains[from], word)))
                    }
                    Composing::Format => Ok(Value::Text(values.format(from, word))),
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
    }
    Ok(failures)
}
