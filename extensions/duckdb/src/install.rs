//! Registers the functions, and puts the macros where the host allows.

use loadshare::{Error, Result};

use crate::api::function::{Lines, register_table};
use crate::api::handles::{Connection, is_version_2};
use crate::api::types::LogicalType;
use crate::call::{bind, collect, offers, scan};
use crate::macros::Macro;
use crate::{ffi, hash, pasted, v2, views};

const CREATE_TEMP: &str = "CREATE OR REPLACE TEMP MACRO";

/// # Safety
///
/// `database` must be open.
pub unsafe fn install(database: ffi::duckdb_database) -> Result<()> {
    // SAFETY: the caller's promise.
    let connection = unsafe { Connection::open(database)? };
    // SAFETY: the connection is to that database.
    unsafe { bind::register(&connection, database)? };
    collect::register(&connection)?;
    scan::register(&connection)?;
    views::register(&connection)?;
    pasted::register(&connection)?;
    hash::register(&connection)?;

    // The companion adds the macros and the scan's tables.
    let missing = if v2::companion::load(&connection) { Vec::new() } else { Macro::all(is_version_2()) };
    let setup: Vec<_> = missing.iter().map(|missing| missing.statement(CREATE_TEMP)).collect();
    register_table(&connection, "datalog_setup", &[], &[], move |binder| {
        Ok(Lines::bind(binder, "sql", setup.clone()))
    })?;
    if missing.is_empty() {
        return Ok(());
    }
    scan::register_tables(&connection)?;
    offers::register(&connection)?;
    install_without_system_macros(&connection, &missing)
}

/// Creates the macros if that changes no file. A macro hides a table function of its name, so each
/// gets one that says how to create it.
fn install_without_system_macros(connection: &Connection, macros: &[Macro]) -> Result<()> {
    let in_memory = connection.run(
        "FROM duckdb_databases() WHERE database_name = current_database() AND type = 'duckdb' AND path IS NULL AND NOT readonly",
    )?;
    for missing in macros {
        let advice = format!(
            "with this DuckDB and database, each connection must first create the macro {}. \
             Run the statements that `FROM datalog_setup()` returns, or this one:\n{}\n",
            missing.name,
            missing.statement(CREATE_TEMP)
        );
        let refuse = move |_: &_| Err::<Lines, _>(Error::Invalid(advice.clone()));
        let required: Vec<_> = missing.required.iter().map(|_| LogicalType::any()).collect();
        register_table(connection, missing.name, &required, &missing.options, refuse)?;
        if in_memory {
            connection.run(&missing.statement("CREATE MACRO IF NOT EXISTS"))?;
        }
    }
    Ok(())
}
