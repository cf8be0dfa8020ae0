//! Loadshare as an SQLite extension.
//!
//! Each of these layers uses only those before it:
//!
//! - [`host`] wraps SQLite's C interface, and holds all the `unsafe` code but the entry point.
//! - A [`job`] joins a [`program`] and its [`arguments`] to the [`binding`]s of its inputs, and reads each [`input`].
//!   It is then [`loaded`], and can run. It looks for [`warnings`] if a call asks for them.
//! - A [`pasted`] query is SQL whose recursive CTEs are loaded as programs.
//! - A [`live`] table is a job or a query that is [`stored`] in the database. A [`snapshot`] hides a statement's writes from it.
//! - An [`evaluation`] answers the scans of one statement, and a [`cursor`] walks an answer.
//! - [`table`], [`reports`], [`views`] and [`hash`] are what SQL calls.

mod arguments;
mod binding;
mod bytecode;
mod computed;
mod cursor;
mod evaluation;
mod fields;
mod hash;
mod host;
mod index;
mod input;
mod insertion;
mod job;
mod live;
mod loaded;
mod nesting;
mod pasted;
mod program;
mod pushdown;
mod reports;
mod running;
mod snapshot;
mod spool;
mod stored;
mod table;
mod tuning;
mod views;
mod warnings;

use std::ffi::{c_char, c_int, c_void};

use host::{Connection, Result, ffi, guarded, invalid};

const OLDEST_SQLITE: c_int = 3_040_000;

/// The entry point that SQLite derives from the file name `datalog`.
///
/// # Safety
/// The arguments must be those that `sqlite3_load_extension` passes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sqlite3_datalog_init(
    db: *mut c_void,
    message: *mut *mut c_char,
    routines: *const *const c_void,
) -> c_int {
    // SAFETY: SQLite passes an open connection and its own table of routines.
    let db = unsafe { Connection::new(ffi::Api::new(routines), db) };
    match guarded(|| register(db)) {
        // Threads and their destructors can outlive the connection, so the code must stay mapped.
        Ok(()) => ffi::OK_LOAD_PERMANENTLY,
        // SAFETY: `message` is SQLite's slot for an error message.
        Err(error) => unsafe { db.report(&error, message) },
    }
}

fn register(db: Connection) -> Result<()> {
    if db.version() < OLDEST_SQLITE {
        return Err(invalid("Loadshare needs SQLite 3.40 or later"));
    }
    db.create_module::<table::Table>(c"datalog")?;
    db.create_module::<reports::Report<reports::Explain>>(c"datalog_explain")?;
    db.create_module::<reports::Report<reports::Profile>>(c"datalog_profile")?;
    db.create_module::<reports::Report<reports::Why>>(c"datalog_why")?;
    db.create_module::<pasted::Verdicts>(c"datalog_from_sql")?;
    db.create_module::<pasted::RuleRows>(pasted::RULE_ROWS)?;
    db.create_module::<reports::Report<reports::Check>>(c"datalog_check")?;
    db.create_function::<warnings::Fetch>(c"__datalog_warnings", 1)?;
    db.create_function::<hash::HashFunction>(c"datalog_hash", 1)?;
    db.create_function::<hash::PartFunction>(c"datalog_part", -1)?;
    db.create_function::<program::DeclaredTypes>(c"__datalog_declared", 2)?;
    db.create_function::<views::CreateViews>(c"datalog_create_views", 1)?;
    db.create_function::<views::CreateViews>(c"datalog_create_views", 2)
}
