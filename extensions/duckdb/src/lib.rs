//! Loadshare as a DuckDB extension.
//!
//! The C API cannot run a query in the caller's context, so the caller's own query pushes the inputs
//! in. `datalog_eval` is a table macro ([`macros`]) that writes that query while DuckDB binds it
//! ([`call::bind`]). When it runs, an aggregate gathers each input ([`call::collect`]), and then a table
//! function runs the program and returns its rows ([`call::scan`]).

mod api;
mod call;
mod cluster;
mod files;
mod hash;
mod install;
mod interrupt;
mod macros;
mod pasted;
mod python;
mod quote;
mod v2;
mod views;

use libduckdb_sys as ffi;
use loadshare::catch_panic;

/// The entry point of `datalog.duckdb_extension`.
///
/// # Safety
///
/// Only DuckDB may call it, with the arguments of an extension's entry point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn datalog_init_c_api(
    info: ffi::duckdb_extension_info,
    access: *const ffi::duckdb_extension_access,
) -> bool {
    // SAFETY: DuckDB keeps `info`, `access` and the database alive until this function returns.
    unsafe {
        let loaded = catch_panic(|| {
            let database = api::handles::attach(info, &*access)?;
            install::install(database)
        });
        if let (Err(error), Some(set_error)) = (&loaded, (*access).set_error) {
            set_error(info, api::handles::c_text(&error.to_string()).as_ptr());
        }
        loaded.is_ok()
    }
}
