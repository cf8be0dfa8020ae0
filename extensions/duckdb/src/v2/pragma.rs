//! `PRAGMA datalog_create_views`.

use std::io;
use std::path::Path;

use loadshare::host::quote::sql_name;
use loadshare::{Error, Files, Result, Type};

use super::api::{ErrorSlot, Owned, call, ffi, get, guard, own_type, own_value, type_of, view, with_vector};
use super::registry::Registry;
use crate::call::arguments::constant;
use crate::files::{host_error, parse_argument, read_all};
use crate::macros::view_options;
use crate::views::{ViewOptions, statements};

pub fn register(registry: &Registry) -> Result<()> {
    let any = registry.any()?;
    let text = type_of(&Type::Text)?;
    let flag = type_of(&Type::Bool)?;
    // SAFETY: the function is a new one, which outlives its signature. DuckDB copies what it is given.
    unsafe {
        let pragma =
            Owned(get!(duckdb_v2_pragma_function_create(registry.factory))?, ffi::duckdb_v2_pragma_function_destroy);
        call!(duckdb_v2_pragma_function_set_name(pragma.0, &view("datalog_create_views")))?;
        call!(duckdb_v2_pragma_function_set_query_callback(pragma.0, Some(create_views)))?;
        let signature = get!(duckdb_v2_pragma_function_get_signature(pragma.0))?;
        registry.add_parameter(signature, "program", &text, None)?;
        for option in view_options() {
            let (ty, default) = match option {
                "schema" => (&text, &text),
                "replace" | "tables" => (&flag, &flag),
                _ => (&any, &text),
            };
            registry.add_parameter(signature, option, ty, Some(default))?;
        }
        call!(duckdb_v2_extension_register_pragma_function(registry.extension, pragma.0))
    }
}

/// Expands the PRAGMA into statements, which DuckDB runs in one transaction.
unsafe extern "C" fn create_views(
    info: ffi::duckdb_v2_function_bind_info_handle,
    expansion: ffi::duckdb_v2_pragma_function_query_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handles for this call, with the arguments cast to their parameters' types.
    unsafe {
        guard(slot, || {
            let argument =
                |index| with_vector(&own_value(get!(duckdb_v2_function_bind_get_arg_value(info, index))?), constant);
            let mut files = HostFiles(get!(duckdb_v2_context_get_file_system(context))?);
            let program = parse_argument(argument(0)?.text("the program").ok(), &mut files)?;
            let named = |(name, index): (&str, u64)| Ok((name.to_owned(), argument(index)?));
            let options = ViewOptions::new(view_options().into_iter().zip(1..).map(named).collect::<Result<_>>()?)?;
            let factory = get!(duckdb_v2_context_get_factory(context))?;
            // The API lists no databases, but it looks types up, and the main schema of each has the built-in ones.
            let is_database = |name: &str| {
                let found = get!(duckdb_v2_factory_create_type_from_text(
                    factory,
                    &view(&format!("{}.main.int4", sql_name(name)))
                ));
                found.map(own_type).is_ok()
            };
            let script = statements(&program, &options, is_database)?.join("\n");
            call!(duckdb_v2_pragma_function_query_set_query(expansion, &view(&script)))
        });
    }
}

/// The caller's file system, which applies the sandbox.
struct HostFiles(ffi::duckdb_v2_file_system_handle);

impl Files for HostFiles {
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let failure = |error: Error| host_error(error.to_string());
        // SAFETY: the file system is alive during the PRAGMA, and `read` gets its buffer's size.
        unsafe {
            let options = get!(duckdb_v2_file_open_options_create(self.0)).map_err(failure)?;
            let options = Owned(options, ffi::duckdb_v2_file_open_options_destroy);
            call!(duckdb_v2_file_open_options_set_flag(options.0, ffi::DUCKDB_V2_FILE_FLAG::DUCKDB_V2_FILE_FLAG_READ))
                .map_err(failure)?;
            let file =
                get!(duckdb_v2_file_system_open(self.0, &view(&path.to_string_lossy()), options.0)).map_err(failure)?;
            let file = Owned(file, ffi::duckdb_v2_file_destroy);
            read_all(|buffer| {
                let count = get!(duckdb_v2_file_read(file.0, buffer.as_mut_ptr().cast(), buffer.len() as u64));
                count.map(|count: u64| count as usize).map_err(failure)
            })
        }
    }
}
