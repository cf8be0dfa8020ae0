//! The steps that DuckDB takes, in this order and on one thread, while it binds a call's macro.
//!
//! 1. `__datalog_open` reads the program and makes the [`Call`].
//! 2. `__datalog_probe` reads the other arguments, and returns a query over each input's table.
//! 3. `__datalog_note`, in that query, gets each table's columns.
//! 4. `__datalog_plan` checks and plans the program, and returns the query that runs it.

use std::cell::Cell;
use std::collections::HashMap;
use std::ffi::{c_char, c_void};
use std::ptr::null_mut;
use std::sync::{Arc, OnceLock};

use loadshare::{Error, Goal, Input, Query, Result, Type};

use crate::arguments::{Argument, Arguments};
use crate::call::{Address, Call, Plan, Request, Source, misused};
use crate::function::{Binder, Lines, Table, guard, register_scalar, register_table};
use crate::host::{Connection, c_text, is_version_2, text};
use crate::macros::Mode;
use crate::read::Vector;
use crate::sql::ABSENT;
use crate::types::LogicalType;
use crate::write::Target;
use crate::{ffi, files, sql};

thread_local! {
    /// The call that this thread is binding. An input can be a view over another call, so each
    /// `__datalog_note` sets it again.
    static BINDING: Cell<i64> = const { Cell::new(0) };
}

/// # Safety
///
/// `database` must be that of the connection.
pub unsafe fn register(connection: &Connection, database: ffi::duckdb_database) -> Result<()> {
    let (any, of) = (LogicalType::any, LogicalType::of);
    register_table(connection, "__datalog_open", &files::program_parameters(), &[], open)?;
    register_table(connection, ABSENT, &[], &[], |binder| Ok(Lines::bind(binder, ABSENT, Vec::new())))?;
    register_scalar(connection, "__datalog_probe", &[of(&Type::Text), any()], &Type::Text, probe)?;
    let parameters = [of(&Type::Int64), of(&Type::Int32), any()];
    register_scalar(connection, "__datalog_note", &parameters, &Type::Text, note)?;
    register_scalar(connection, "__datalog_plan", &[], &Type::Text, plan)?;
    // SAFETY: the caller's promise.
    unsafe { ffi::duckdb_add_replacement_scan(database, Some(replace_absent), null_mut(), None) };
    Ok(())
}

/// An empty table that keeps its call alive until the scan is bound.
struct Opened {
    _call: Arc<Call>,
}

impl Table for Opened {
    type Shared = ();
    type Local = ();

    fn start(&self, _: &[usize]) {}

    unsafe fn next(&self, _: &(), _: &mut (), _: &[Target]) -> Result<usize> {
        Ok(0)
    }
}

fn open(binder: &Binder) -> Result<Opened> {
    let call = Call::open(files::bound_program(binder)?, files::temp_directory(binder));
    BINDING.set(call.id);
    binder.add_column("__datalog_opened", &Type::Bool);
    Ok(Opened { _call: call })
}

unsafe fn probe(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(BINDING.get())?;
    let mode = Mode::named(&Argument::single(arguments[0])?.text("the mode")?).ok_or_else(misused)?;
    let mut arguments = Arguments::read(Argument::single(arguments[1])?)?;
    arguments.options.temp_directory = call.temp_directory.clone();
    if mode == Mode::Outputs {
        arguments.options.goal = Goal::Outputs;
    }
    let sources = sources(&call.program.inputs(), &mut arguments)?;
    let request = call.request.get_or_init(|| Request { mode, arguments, sources });
    let probe = sql::probe(call.id, request.sources.iter().map(|source| source.sql.as_str()));
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, probe.as_bytes()) };
    Ok(())
}

/// Pairs the inputs with their tables, and gives the parameters their relations' own spelling.
fn sources(inputs: &[Input], arguments: &mut Arguments) -> Result<Vec<Source>> {
    let find = |name: &str| {
        let exact = inputs.iter().find(|input| input.name == name);
        exact.or_else(|| inputs.iter().find(|input| input.name.eq_ignore_ascii_case(name)))
    };
    let parameters = &mut arguments.options.parameters;
    for parameter in parameters.iter_mut() {
        if let Some(input) = find(&parameter.name) {
            parameter.name.clone_from(&input.name);
        }
    }
    let is_parameter = |input: &Input| parameters.iter().any(|parameter| parameter.name == input.name);
    let mut given = HashMap::new();
    for (name, source) in &arguments.inputs {
        let Some(input) = find(name) else {
            let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
            let known = if names.is_empty() { "it has none".into() } else { format!("it reads {}", names.join(", ")) };
            return Err(Error::Invalid(format!(
                "inputs names '{name}', which is not an input of the program: {known}"
            )));
        };
        if is_parameter(input) || given.insert(&input.name, sql::given_source(source)).is_some() {
            return Err(Error::Invalid(format!("inputs and params give '{}' more than once", input.name)));
        }
    }
    let source = |input: &Input| {
        let given = given.get(&input.name).cloned();
        let table = sql::own_table(input);
        Source {
            relation: input.name.clone(),
            optional: table.last().cloned().filter(|_| !input.required && given.is_none()),
            sql: given.unwrap_or_else(|| sql::qualified(&table)),
            columns: OnceLock::new(),
        }
    };
    Ok(inputs.iter().filter(|input| !is_parameter(input)).map(source).collect())
}

/// DuckDB asks here last, when a name is no table, view, CTE or data frame.
unsafe extern "C" fn replace_absent(info: ffi::duckdb_replacement_scan_info, name: *const c_char, _: *mut c_void) {
    // SAFETY: DuckDB lends `info` and the name for this call.
    unsafe {
        guard(info, ffi::duckdb_replacement_scan_set_error, || {
            let Ok(call) = Call::find(BINDING.get()) else { return Ok(()) };
            let sources = call.request.get().map_or(&[][..], |request| &request.sources);
            let probed = sources.iter().find(|source| source.columns.get().is_none());
            if probed.and_then(|source| source.optional.as_ref()).is_some_and(|table| *table == text(name)) {
                ffi::duckdb_replacement_scan_set_function_name(info, c_text(ABSENT).as_ptr());
            }
            Ok(())
        });
    }
}

unsafe fn note(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(Argument::single(arguments[0])?.count("the call")? as i64)?;
    let source = call
        .request()?
        .sources
        .get(Argument::single(arguments[1])?.count("the input")? as usize)
        .ok_or_else(misused)?;
    let columns = arguments[2].logical_type().fields();
    source.columns.get_or_init(|| Some(columns).filter(|columns| columns.iter().all(|column| column.name != ABSENT)));
    BINDING.set(call.id);
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, b"k") };
    Ok(())
}

unsafe fn plan(_: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(BINDING.replace(0))?;
    let request = call.request()?;
    let mut tables = HashMap::new();
    for source in &request.sources {
        if let Some(columns) = source.columns.get().ok_or_else(misused)? {
            tables.insert(source.relation.clone(), columns.clone());
        }
    }
    let query = Query::prepare(&call.program, &tables, &request.arguments.options)?;
    let plan = call.plan.get_or_init(|| Plan::new(query, tables));
    let mut collectors = Vec::new();
    for (index, scan) in plan.query.scans().iter().enumerate() {
        let source = request.sources.iter().find(|source| source.relation == scan.input).ok_or_else(misused)?;
        collectors.push(sql::collector(
            Address { call: call.id, scan: index },
            scan,
            &source.sql,
            &plan.tables[&scan.input],
        ));
    }
    if is_version_2() && !collectors.is_empty() {
        // In a recursive CTE, DuckDB builds a join only once unless an extension's table function
        // feeds it. It repeats the scan every round, so it must repeat the collectors too.
        collectors.push(format!("SELECT true FROM {ABSENT}()"));
    }
    // SAFETY: the result is a VARCHAR.
    unsafe { target.set_string(0, sql::run(call.id, &collectors).as_bytes()) };
    Ok(())
}
