//! A call's warnings: the tables that its rules may hide, and the way to the Python and R packages.
//!
//! Those tables are looked for in the catalog as the query runs. Binding their names instead would bind any view or
//! Python variable that has one, and a view of the call's own result most likely does.

use std::ffi::{c_char, c_int, c_void};

use loadshare::host::{Argument, mailbox, table_name};
use loadshare::{Checking, Parsed, Query, Result, StoredTable, Type, Value};

use super::arguments::constant;
use super::errors::misused;
use super::state::{Call, Request, lock};
use crate::api::function::{register_scalar, register_volatile_scalar};
use crate::api::handles::Connection;
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::quote::literal;

pub fn register(connection: &Connection) -> Result<()> {
    let of = LogicalType::of;
    register_scalar(
        connection,
        "__datalog_stored",
        &[&[of(&Type::Int64), LogicalType::any()]],
        &Type::Bool,
        note_stored,
    )?;
    register_volatile_scalar(connection, "__datalog_warnings", &[of(&Type::Text)], &Type::Text, fetch)
}

/// The query that looks for the call's warnings, if anything comes of them.
pub fn warned(query: &Query, request: &Request, stored_tables: Vec<StoredTable>) -> Result<Query> {
    let mut options = request.arguments.given.warnings.clone();
    options.stored_tables = stored_tables;
    if options.is_heeded() { Ok(query.with_warnings(options)?) } else { Ok(query.clone()) }
}

/// Whether the call's query must hand over its inputs.
pub fn reads_rows(query: &Query, request: &Request) -> bool {
    request.arguments.given.warnings.checking == Checking::Alongside || query.warnings_need_rows()
}

/// The name of the table that each derived relation would read, in lower case, and the relation's own.
fn candidates(program: &Parsed) -> impl Iterator<Item = (String, String)> {
    program
        .derived_relations()
        .into_iter()
        .map(|relation| (table_name(&relation).join(".").to_lowercase(), relation.name))
}

/// A query that hands over the tables with the names of the call's derived relations, and returns no row.
pub fn catalog_collector(call: i64, request: &Request) -> Option<String> {
    if !request.arguments.given.warnings.is_heeded() {
        return None;
    }
    let names: Vec<_> = candidates(&request.program).map(|(name, _)| literal(&name)).collect();
    let template = include_str!("../../../../sql/extension/stored.sql");
    let query = Vec::from_iter(template.lines().filter(|line| !line.starts_with("--"))).join(" ");
    (!names.is_empty()).then(|| query.replace("$call", &call.to_string()).replace("$names", &names.join(", ")))
}

/// `__datalog_stored(call, tables)`: each of the tables is a name, a width and a definition, with NULs between. Returns false.
unsafe fn note_stored(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let call = Call::find(constant(arguments[0])?.count("the call")? as i64)?;
    let mut stored = Vec::new();
    if let Argument::List(_, tables) = constant(arguments[1])? {
        for table in tables {
            let Value::Text(table) = table else { return Err(misused()) };
            let [name, width, definition] = Vec::from_iter(table.splitn(3, '\0'))[..] else { return Err(misused()) };
            let words = definition.split(|character: char| !character.is_alphanumeric() && character != '_');
            let names: Vec<_> = words.chain(definition.split('"')).map(str::to_owned).collect();
            for (_, relation) in candidates(&call.request()?.program).filter(|(own, _)| own == name) {
                stored.push(StoredTable { relation, width: width.parse().ok(), names: Some(names.clone()) });
            }
        }
    }
    *lock(&call.prepared()?.stored_tables) = stored;
    // SAFETY: the result is a BOOLEAN of one row.
    unsafe { target.values::<u8>(1)[0] = 0 };
    Ok(())
}

/// `__datalog_warnings(token)`: the warnings that have come for a token, a line each.
unsafe fn fetch(arguments: &[Vector<'_>], target: Target) -> Result<()> {
    let warnings = mailbox::take(&constant(arguments[0])?.text("the token")?);
    // SAFETY: the result is a VARCHAR of one row.
    unsafe { target.set_string(0, warnings.as_bytes()) }
}

/// Has `schedule(task, argument)` called whenever a warning has come, or without `schedule` ends that. Python passes
/// `Py_AddPendingCall`, which needs none of its locks.
///
/// # Safety
///
/// Any thread must be allowed to make that call until the next call of this function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_warnings_notify(
    schedule: Option<unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int>,
    task: usize,
    argument: usize,
) {
    mailbox::set_bell(schedule.map(|schedule| -> Box<dyn Fn() + Send> {
        // SAFETY: the caller's promise.
        Box::new(move || _ = unsafe { schedule(task as *mut c_void, argument as *mut c_void) })
    }));
}

/// Writes the oldest of Python's warnings after its token and a tab, as far as it fits, and returns the length, or 0.
///
/// # Safety
///
/// `buffer` must have room for `size` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn loadshare_warnings_next(buffer: *mut c_char, size: usize) -> usize {
    let Some((token, warning)) = mailbox::take_oldest("python-") else { return 0 };
    let line = format!("{token}\t{warning}");
    let length = line.floor_char_boundary(size);
    // SAFETY: the caller's promise.
    unsafe { std::ptr::copy_nonoverlapping(line.as_ptr(), buffer.cast(), length) };
    length
}
