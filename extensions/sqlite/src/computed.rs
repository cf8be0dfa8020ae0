//! Lets SQLite compute the functions that only it has, in the scans of the inputs.
//!
//! A program can come from someone else's file, and our statements have the user's rights. So a rule may call only
//! what a view could: never `load_extension` or `writefile`.

use std::collections::HashMap;

use loadshare::host::computed::{self, ComputedInput};
use loadshare::host::quote::sql_string;
use loadshare::host::sqlite::{Cell, Typing, input_columns};
use loadshare::{Options, Parsed};

use crate::binding::{Binding, FromItem};
use crate::host::{Connection, Result, invalid};
use crate::input::Input;
use crate::pushdown::column_sql;

/// The flags of a function that only top-level SQL may call, and of one that an untrusted schema may.
const DIRECT_ONLY: i64 = 0x8_0000;
const INNOCUOUS: i64 = 0x20_0000;

/// The program that reads computed columns in place of those calls. Their inputs are added to `inputs`.
pub fn delegate(db: Connection, program: &Parsed, inputs: &mut Vec<Input>, options: &Options) -> Result<Parsed> {
    let functions = callable(db, computed::unknown_functions(program))?;
    if functions.is_empty() {
        return Ok(program.clone());
    }
    let tables: HashMap<_, _> =
        inputs.iter().map(|input| (input.binding.relation.clone(), input.rule_columns())).collect();
    let (program, added) = computed::delegate(program, &functions, &tables, options)?;
    for input in added {
        let source = inputs.iter().find(|source| source.binding.relation == input.source);
        let widened = widen(db, source.ok_or_else(|| invalid(format!("no such table: {}", input.source)))?, input)?;
        inputs.push(widened);
    }
    Ok(program)
}

/// Those of the `names` that SQLite has as scalar functions.
fn callable(db: Connection, names: Vec<&str>) -> Result<Vec<&str>> {
    if names.is_empty() {
        return Ok(names);
    }
    let mut setting = db.prepare("PRAGMA trusted_schema")?;
    let is_trusting = setting.step()? && setting.cell(0)? == Cell::Integer(1);
    // A table of the file could hide `pragma_function_list`, but not the statement.
    let mut functions = db.prepare("PRAGMA function_list")?;
    let mut found = Vec::new();
    while functions.step()? {
        let own = functions.text(0)?;
        for &name in names.iter().filter(|name| name.trim_start_matches('@').eq_ignore_ascii_case(&own)) {
            let Cell::Integer(flags) = functions.cell(5)? else { continue };
            if functions.text(2)? != "s" {
                return Err(invalid(format!(
                    "{own} is an aggregate of SQLite's, and rules can call only its scalar functions"
                )));
            }
            if flags & DIRECT_ONLY != 0 || flags & INNOCUOUS == 0 && !is_trusting {
                return Err(invalid(format!("rules cannot call {own}, as SQLite would not let a view call it")));
            }
            found.push(name);
        }
    }
    Ok(found)
}

/// The source with the computed columns, which get the types of their values.
fn widen(db: Connection, source: &Input, input: ComputedInput) -> Result<Input> {
    let column = |index: usize| column_sql(&source.columns[index]);
    let text = |text: &str| sql_string(text).replace('\0', "' || char(0) || '");
    let list = computed::select_list(&input, &column, &text);
    let item = FromItem::Select(format!("SELECT t.*, {list} FROM {} AS t", source.binding.item.sql()));
    let label = format!("the functions of {}", source.binding.label);
    let untyped: Vec<_> = input.columns.into_iter().map(|(name, _)| (name, String::new())).collect();
    let columns = [source.columns.clone(), input_columns(&untyped, None)].concat();
    let mut widened = Input { binding: Binding { relation: input.name, item, label }, columns };
    widened.survey(db, Typing::Free, source.columns.len()..widened.columns.len())?;
    Ok(widened)
}
