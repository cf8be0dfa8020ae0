//! Plans a call, once the columns of its inputs are known.

use std::collections::HashMap;

use loadshare::host::column_names;
use loadshare::host::computed::{self, ComputedInput};
use loadshare::host::quote::sql_name;
use loadshare::{Column, Error, Query, Result, Type};

use super::errors::misused;
use super::mode::Mode;
use super::sieve::Sieve;
use super::sql::{BLANK, LIVE};
use super::state::{Delegation, PreparedCall, ProbedInput, Request};
use super::warnings::warned;
use crate::api::handles::takes_sieves;
use crate::interrupt::Watch;
use crate::quote::literal;

type Tables = HashMap<String, Vec<Column>>;

/// Hands the calls of functions that Loadshare lacks to the scans, if there are any. DuckDB refuses one that it lacks too.
pub fn delegate(request: &Request) -> Result<Option<Delegation>> {
    let functions = computed::unknown_functions(&request.program);
    if functions.is_empty() {
        return Ok(None);
    }
    let (_, tables) = tables(request)?;
    let (program, added) = computed::delegate(&request.program, &functions, &tables, &request.arguments.given.options)?;
    let widen = |input: ComputedInput| {
        let source = request.inputs.iter().find(|source| source.relation == input.source).ok_or_else(misused)?;
        let column = |index: usize| format!("__datalog_source.{}", sql_name(&tables[&source.relation][index].name));
        let list = computed::select_list(&input, &column, &literal);
        Ok(ProbedInput::of(input.name, format!("(SELECT *, {list} FROM {} __datalog_source)", source.from)))
    };
    Ok(Some(Delegation { program, inputs: added.into_iter().map(widen).collect::<Result<_>>()? }))
}

/// Plans the program for its tables' own types. If it does not fit them, their blank columns take
/// the types that the rules need.
pub fn prepare(request: &Request) -> Result<PreparedCall> {
    let program = request.delegation.get().map_or(&request.program, |delegation| &delegation.program);
    let (as_typed, as_needed) = tables(request)?;
    let watch = Watch::start();
    let attempt = |tables| {
        let options = &request.arguments.given.options;
        let mut query = Query::prepare_interruptibly(program, &tables, options, &|| watch.check().is_err())?;
        if let Some(bytes) = request.arguments.spill_limit {
            query = query.with_spill_limit(bytes as u64);
        }
        let sieves = match query.outputs() {
            [output] if request.mode == Mode::Eval && takes_sieves() => {
                Sieve::all_of(&query, column_names(&output.columns, &[LIVE]))
            }
            _ => Vec::new(),
        };
        Ok(PreparedCall::new(query, tables, sieves))
    };
    let has_blanks = as_typed != as_needed;
    let mut prepared = match attempt(as_typed) {
        Err(Error::Invalid(_)) if has_blanks => attempt(as_needed),
        outcome => outcome,
    }?;
    prepared.query = warned(&prepared.query, request, Vec::new())?;
    Ok(prepared)
}

/// The tables with their own types, and with their blank columns untyped.
fn tables(request: &Request) -> Result<(Tables, Tables)> {
    let mut as_typed = HashMap::new();
    let mut as_needed = HashMap::new();
    for input in request.all_inputs() {
        let Some(columns) = input.columns.get().ok_or_else(misused)? else { continue };
        let (typed, needed) = without_marks(columns);
        as_typed.insert(input.relation.clone(), typed);
        as_needed.insert(input.relation.clone(), needed);
    }
    Ok((as_typed, as_needed))
}

/// A table's columns without its [`BLANK`] marks: as they are, and with the marked ones untyped.
fn without_marks(columns: &[Column]) -> (Vec<Column>, Vec<Column>) {
    let marked = |column: &Column| column.name.strip_prefix(BLANK)?.parse::<usize>().ok();
    let typed: Vec<_> = columns.iter().filter(|column| marked(column).is_none()).cloned().collect();
    let mut needed = typed.clone();
    for position in columns.iter().filter_map(marked) {
        if let Some(column) = needed.get_mut(position) {
            column.ty = Type::untyped();
        }
    }
    (typed, needed)
}
