//! The functions that a database computes for a program, in the scans of its inputs.

use std::collections::HashMap;

pub use loadshare_language::front::ComputedInput;
use loadshare_language::front::{Environment, HostExpr};

use super::quote::sql_name;
use crate::functions::{Catalog, is_built_in};
use crate::{Column, Options, Parsed, Result};

/// The names that the program calls and that neither Loadshare nor its caller gives a meaning.
pub fn unknown_functions(program: &Parsed) -> Vec<&str> {
    let mut names = program.unsupplied_functions();
    names.retain(|name| !is_built_in(name));
    names
}

/// The program as it is when the database computes these `functions`, and the inputs that it then has besides.
///
/// The table of each is that of its source, with its computed columns at the end.
pub fn delegate(
    program: &Parsed,
    functions: &[&str],
    tables: &HashMap<String, Vec<Column>>,
    options: &Options,
) -> Result<(Parsed, Vec<ComputedInput>)> {
    crate::stack::with_own_stack(|| {
        let environment = Environment { tables, parameters: &options.parameters, signatures: &Catalog };
        Ok(program.delegate(functions, &environment, &options.goal)?)
    })
}

/// The input's computed columns as a select list. `column` spells a column of the source's table, and `text` a constant.
pub fn select_list(input: &ComputedInput, column: &dyn Fn(usize) -> String, text: &dyn Fn(&str) -> String) -> String {
    let items = input.columns.iter().map(|(name, call)| format!("{} AS {}", sql(call, column, text), sql_name(name)));
    items.collect::<Vec<_>>().join(", ")
}

fn sql(expr: &HostExpr, column: &dyn Fn(usize) -> String, text: &dyn Fn(&str) -> String) -> String {
    match expr {
        HostExpr::Column(index) => column(*index),
        HostExpr::Text(constant) => text(constant),
        HostExpr::Literal(literal) => literal.clone(),
        HostExpr::Call(name, arguments) => {
            let arguments: Vec<_> = arguments.iter().map(|argument| sql(argument, column, text)).collect();
            format!("{}({})", sql_name(name), arguments.join(", "))
        }
    }
}
