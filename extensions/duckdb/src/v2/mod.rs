//! What only DuckDB's v2 API can do: put the macros in the system catalog, add the PRAGMA, and give the scan the outer
//! query's filters and a progress bar.

mod api;
pub mod companion;
mod expression;
mod filters;
mod pragma;
mod registry;
mod tables;

use loadshare::{Error, Result};

use crate::api::handles::is_version_2;
use crate::macros::Macro;
use api::{ffi, get, guard};
use companion::{COMPANION, MAIN};
use registry::Registry;

/// Registers all that this module has.
///
/// # Safety
///
/// Only the companion's entry point may call it, with its argument.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn datalog_register_v2(input: *const ffi::duckdb_v2_extension_input) {
    // SAFETY: DuckDB lends the input until the entry point returns.
    unsafe {
        let input = &*input;
        with_api(input, || {
            // Only the main file's entry point learns the version.
            if !is_version_2() {
                return Err(Error::Invalid(format!("load {MAIN}, which loads {COMPANION} itself")));
            }
            let factory = get!(duckdb_v2_context_get_factory(input.context))?;
            let registry = Registry { extension: input.extension, factory };
            Macro::all(true).iter().try_for_each(|definition| registry.add_macro(definition))?;
            pragma::register(&registry)?;
            tables::register(&registry)
        });
    }
}

/// # Safety
///
/// The entry point that got `input` must be running.
unsafe fn with_api(input: &ffi::duckdb_v2_extension_input, work: impl FnOnce() -> Result<()>) {
    // SAFETY: the caller's promise. DuckDB records the reason if it refuses the API.
    unsafe {
        if ffi::duckdb_rs_extension_api_v2_init(input, "v2.0.0") == Ok(true) {
            guard(input.err, work);
        }
    }
}
