//! The steps that DuckDB takes, in this order and on one thread, while it binds a call's macro.
//!
//! 1. `__datalog_open` reads the program and makes the [`Call`].
//! 2. `__datalog_probe` reads the other arguments, and returns a query over each input's table.
//! 3. `__datalog_note`, in that query, gets each table's columns. `__datalog_missing` stands in for a
//!    table that does not exist.
//! 4. `__datalog_plan` checks and plans the program, and returns the query that runs it. If DuckDB is to compute
//!    some of its functions, it first returns a query that takes steps 3 and 4 for the tables that have their results.

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::ptr::null_mut;
use std::sync::{Arc, OnceLock};

use loadshare::host::InputTable;
use loadshare::host::quote::sql_qualified;
use loadshare::{Error, Result, Type};

use super::address::Address;
use super::arguments::{CallArguments, constant};
use super::errors::misused;
use super::keeper::Keeper;
use super::mode::Mode;
use super::prepare::{delegate, prepare};
use super::sql::{self, LIVE, MISSING};
use super::state::{Call, ProbedInput, Request};
use super::warnings;
use crate::api::function::{Binder, Lines, guard, register_scalar, register_table};
use crate::api::handles::{Connection, Owned, c_text, is_version_2, text};
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::{ffi, files, python};

thread_local! {
    /// The call that this thread is binding. An input can be a view over another call, so each
    /// `__datalog_note` sets it again.
    static BINDING: Cell<i64> = const { Cell::new(0) };
}

/// # Safety
///
/// `database` must be that of the connection.
pub unsafe fn register(connection: &Connection, database: ffi::duckdb_database) -> Result<()> {
    let of = LogicalType::of;
    register_table(connection, "__datalog_open", &files::program_parameters(), &[], open)?;
    register_table(connection, MISSING, &[], &[], missing)?;
    register_scalar(connection, "__datalog_probe", &[&[of(&Type::Text), LogicalType::any()]], &Type::Text, probe)?;
    let parameters = [of(&Type::Int64), of(&Type::Int32), LogicalType::any()];
    register_scalar(connection, "__datalog_note", &[&parameters], &Type::Text, note)?;
    warnings::register(connection)?;
    register_scalar(connection, "__datalog_plan", &[&[]], &Type::Text, plan)?;
    // SAFETY: the caller's promise.
    unsafe { ffi::duckdb_add_replacement_scan(database, Some(replace_missing), null_mut(), None) };
    Ok(())
}

fn open(binder: &Binder) -> Result<Keeper> {
    let call = Call::open(files::bound_program(binder)?, files::temp_directory(binder));
    BINDING.set(call.id);
    binder.add_column("__datalog_opened", &Type::Bool);
    Ok(Keeper::new(call))
}

/// The call that this thread is binding, for the last step.
pub fn take_opened_call() -> Result<Arc<Call>> {
    Call::find(BINDING.replace(0))
}

unsafe fn probe(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(BINDING.get())?;
    let mode = Mode::named(&constant(arguments[0])?.text("the mode")?).ok_or_else(misused)?;
    let mut arguments = CallArguments::read(arguments[1], mode)?;
    arguments.given.options.temp_directory = call.temp_directory.clone();
    let lease = arguments.given.inputs.extract_if(.., |(name, _)| name.starts_with(python::MARK)).next();
    let program = match &lease {
        Some((name, _)) => python::supply(&name[python::MARK.len()..], &call.program)?,
        None => call.program.clone(),
    };
    let program = arguments.program(program, mode)?;
    if mode == Mode::Check {
        arguments.given.check_only(&program);
    }
    let mut inputs: Vec<_> = arguments.given.tables(&program)?.into_iter().map(probed_input).collect();
    // Python's client keeps what a query names alive.
    inputs.extend(lease.map(|(name, table)| ProbedInput::of(name, sql::given_source(&table))));
    let request =
        call.request.get_or_init(|| Request { program, mode, arguments, inputs, delegation: OnceLock::new() });
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, sql::probe(call.id, &request.inputs).as_bytes()) }
}

fn probed_input(table: InputTable) -> ProbedInput {
    let own_name = table.own_name();
    ProbedInput {
        from: table.given.as_deref().map_or_else(|| sql_qualified(&own_name), sql::given_source),
        relation: table.input.name,
        own_table: own_name.last().filter(|_| table.given.is_none()).cloned(),
        is_optional: !table.input.required,
        columns: OnceLock::new(),
    }
}

/// DuckDB asks here last, when a name is no table, view, CTE or data frame.
unsafe extern "C" fn replace_missing(info: ffi::duckdb_replacement_scan_info, name: *const c_char, _: *mut c_void) {
    // SAFETY: DuckDB lends `info` and the name for this call, and copies the parameter.
    unsafe {
        guard(info, ffi::duckdb_replacement_scan_set_error, || {
            let Ok(call) = Call::find(BINDING.get()) else { return Ok(()) };
            let Some(input) = call.input_being_probed() else { return Ok(()) };
            let table = text(name);
            if input.own_table.as_ref() == Some(&table) && (input.is_optional || advice(&call, input).is_some()) {
                let query = c_text(&sql::stand_in(&table));
                let query = Owned::new(ffi::duckdb_create_varchar(query.as_ptr()), ffi::duckdb_destroy_value);
                ffi::duckdb_replacement_scan_set_function_name(info, c"query".as_ptr());
                ffi::duckdb_replacement_scan_add_parameter(info, query.raw);
            }
            Ok(())
        });
    }
}

fn missing(binder: &Binder) -> Result<Lines> {
    let call = Call::find(BINDING.get())?;
    let input = call.input_being_probed().ok_or_else(misused)?;
    if !input.is_optional {
        return Err(advice(&call, input).unwrap_or_else(misused));
    }
    input.columns.get_or_init(|| None);
    Ok(Lines::bind(binder, MISSING, Vec::new()))
}

/// The error for an input without a table, if the program shows what was meant. Otherwise DuckDB's own
/// error says more, since it knows the names of the tables.
fn advice(call: &Call, input: &ProbedInput) -> Option<Error> {
    let message = call.program.missing_table(&input.relation, &[]).message;
    let has_help = message.lines().any(|line| line.starts_with("help:"));
    has_help.then(|| Error::Invalid(format!("Table with name {} does not exist.\n{message}", input.relation)))
}

unsafe fn note(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(constant(arguments[0])?.count("the call")? as i64)?;
    let index = constant(arguments[1])?.count("the input")? as usize;
    let input = call.request()?.latest_inputs().get(index).ok_or_else(misused)?;
    input.columns.get_or_init(|| Some(arguments[2].logical_type().fields()));
    BINDING.set(call.id);
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, b"k") }
}

unsafe fn plan(_: &[Vector<'_>], target: Target) -> Result<()> {
    let call = take_opened_call()?;
    let request = call.request()?;
    if request.delegation.get().is_none()
        && let Some(delegation) = delegate(request)?
        && let inputs @ [_, ..] = &request.delegation.get_or_init(|| delegation).inputs[..]
    {
        let probe = sql::probe(call.id, inputs);
        let then_plan = sql::then_plan(is_version_2());
        let again = format!("FROM ((SELECT false AS {LIVE} FROM ({probe}) WHERE false) {then_plan})");
        // SAFETY: the result is a VARCHAR.
        return unsafe { target.set_string(0, again.as_bytes()) };
    }
    let prepared = prepare(request)?;
    let prepared = call.prepared.get_or_init(|| prepared);
    let mut collectors = Vec::from_iter(warnings::catalog_collector(call.id, request));
    let scans = if warnings::reads_rows(&prepared.query, request) { prepared.query.scans() } else { &[] };
    for (index, scan) in scans.iter().enumerate() {
        let input = request.all_inputs().find(|input| input.relation == scan.input).ok_or_else(misused)?;
        let address = Address { call: call.id, scan: index };
        collectors.push(sql::collector(address, scan, &input.from, &prepared.tables[&scan.input]));
    }
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, sql::run(call.id, collectors, &prepared.sieves).as_bytes()) }
}
