//! What only DuckDB's v2 API can do: put the macros in the system catalog, add the PRAGMA, and give the scan the outer
//! query's filters and a progress bar.
//!
//! A file can have the entry point of one API only, so `datalog_v2.duckdb_extension` is a second copy of this library.
//! It hands its entry point to the first, which has the calls' state.

mod api;
mod expression;
mod filters;
mod pragma;
mod registry;
mod tables;

use std::ffi::CString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use loadshare::{Error, Result};

use crate::api::handles::text;
use crate::macros::Macro;
use api::{ffi, get, guard};
use registry::Registry;

/// The two files, which lie in one directory.
const MAIN: &str = "datalog.duckdb_extension";
const COMPANION: &str = "datalog_v2.duckdb_extension";

type EntryPoint = unsafe extern "C" fn(*const ffi::duckdb_v2_extension_input);

/// Where the companion should be.
pub fn companion_path() -> Option<PathBuf> {
    beside_own_file(COMPANION)
}

/// The path of `name` in the directory that this code was loaded from.
fn beside_own_file(name: &str) -> Option<PathBuf> {
    // SAFETY: `dladdr` fills the struct, whose name then lives as long as this library.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        let is_found = libc::dladdr(beside_own_file as *const _, &mut info) != 0;
        is_found.then(|| PathBuf::from(text(info.dli_fname)).with_file_name(name))
    }
}

/// The entry point of the companion.
///
/// # Safety
///
/// Only DuckDB may call it, with the argument of a v2 extension's entry point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn datalog_v2_init_c_api_v2(input: *const ffi::duckdb_v2_extension_input) {
    // SAFETY: the caller's promise, which is also what the main file's function needs.
    unsafe {
        match main_entry_point() {
            Some(entry_point) => entry_point(input),
            None => with_api(&*input, || Err(Error::Invalid(format!("load {MAIN}, which loads {COMPANION} itself")))),
        }
    }
}

/// [`datalog_register_v2`] in the main file, if DuckDB has loaded that.
fn main_entry_point() -> Option<EntryPoint> {
    let path = CString::new(beside_own_file(MAIN)?.into_os_string().into_vec()).ok()?;
    // SAFETY: this loads nothing, and the symbol of that name is the function below.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD);
        let symbol = if library.is_null() { library } else { libc::dlsym(library, c"datalog_register_v2".as_ptr()) };
        std::mem::transmute::<*mut libc::c_void, Option<EntryPoint>>(symbol)
    }
}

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
