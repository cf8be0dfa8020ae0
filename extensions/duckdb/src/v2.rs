//! The entry point of `datalog_v2.duckdb_extension`, which does what only DuckDB's v2 API can: it puts
//! the macros in the system catalog, and adds the PRAGMA.
//!
//! That file is a second copy of this library, so nothing here may use the v1 API or a call's state.

use std::io;
use std::path::Path;
use std::ptr::{null, null_mut};

use libduckdb_sys::v2 as ffi;
use loadshare::host::quote::sql_name;
use loadshare::{Error, Files, Result, catch_panic};

use crate::files::{host_error, parse_argument, read_all};
use crate::macros::{Macro, VIEW_OPTIONS};
use crate::views::{ViewOptions, statements};

type ErrorSlot = *mut ffi::duckdb_v2_error_info_handle;

/// Calls a function of the API with an error slot of its own, and returns its failure as an error.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {{
        let mut error = null_mut();
        let code = ffi::$function($($argument,)* &mut error);
        outcome(code, error)
    }};
}

/// Calls a function of the API whose last argument before the error slot receives its result.
macro_rules! get {
    ($function:ident($($argument:expr),*)) => {{
        let mut result = std::mem::zeroed();
        call!($function($($argument,)* &mut result)).map(|()| result)
    }};
}

/// # Safety
///
/// `error` must be null or an error that nothing else owns.
unsafe fn outcome(code: ffi::DUCKDB_V2_ERROR, error: ffi::duckdb_v2_error_info_handle) -> Result<()> {
    // SAFETY: the caller's promise. The text is copied before the error goes.
    unsafe {
        let error = Owned(error, ffi::duckdb_v2_error_info_destroy);
        if code == ffi::DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_NONE {
            return Ok(());
        }
        let mut message = view("");
        ffi::duckdb_v2_error_info_get_text(error.0, &mut message);
        Err(Error::Invalid(copy(message)))
    }
}

/// A handle with its destructor.
struct Owned<T>(T, unsafe extern "C" fn(*mut T) -> ffi::DUCKDB_V2_ERROR);

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: each is made of a new handle and the destructor for it.
        unsafe { self.1(&mut self.0) };
    }
}

fn view(text: &str) -> ffi::duckdb_v2_str {
    ffi::duckdb_v2_str { ptr: text.as_ptr().cast(), len: text.len() as u64 }
}

/// # Safety
///
/// What `text` points to must be alive.
unsafe fn copy(text: ffi::duckdb_v2_str) -> String {
    if text.len == 0 {
        return String::new();
    }
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text.ptr.cast(), text.len as usize) }).into_owned()
}

/// # Safety
///
/// `slot` must be the one that DuckDB lent to the running callback.
unsafe fn guard(slot: ErrorSlot, work: impl FnOnce() -> Result<()>) {
    if let Err(error) = catch_panic(work) {
        // SAFETY: the caller's promise. DuckDB copies the text.
        unsafe {
            ffi::duckdb_v2_error_info_set_code(*slot, ffi::DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_INPUT_INVALID);
            ffi::duckdb_v2_error_info_set_text(*slot, &view(&error.to_string()));
        }
    }
}

/// # Safety
///
/// Only DuckDB may call it, with the argument of a v2 extension's entry point.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn datalog_v2_init_c_api_v2(input: *const ffi::duckdb_v2_extension_input) {
    // SAFETY: DuckDB lends the input for this call, and records the reason if it refuses the API.
    unsafe {
        let input = &*input;
        if ffi::duckdb_rs_extension_api_v2_init(input, "v2.0.0") == Ok(true) {
            guard(input.err, || register(input));
        }
    }
}

/// # Safety
///
/// The entry point must be running.
unsafe fn register(input: &ffi::duckdb_v2_extension_input) -> Result<()> {
    use ffi::DUCKDB_V2_FUNCTION_PARAMETER_KIND::DUCKDB_V2_FUNCTION_PARAMETER_KIND_STANDARD as STANDARD;
    use ffi::DUCKDB_V2_LOGICAL_TYPE_ID as Id;
    use ffi::DUCKDB_V2_MACRO_FUNCTION_TYPE::DUCKDB_V2_MACRO_FUNCTION_TYPE_TABLE as TABLE;
    // SAFETY: the caller's promise. Each handle is new or borrowed from a live one, and DuckDB copies what it is given.
    unsafe {
        let factory = get!(duckdb_v2_context_get_factory(input.context))?;
        let of = |id| {
            get!(duckdb_v2_factory_create_type_from_id(factory, id, null(), null(), 0))
                .map(|ty| Owned(ty, ffi::duckdb_v2_logical_type_destroy))
        };
        let any = of(Id::DUCKDB_V2_LOGICAL_TYPE_ID_ANY)?;
        let text = of(Id::DUCKDB_V2_LOGICAL_TYPE_ID_VARCHAR)?;
        let flag = of(Id::DUCKDB_V2_LOGICAL_TYPE_ID_BOOLEAN)?;
        let add = |signature, name: &str, ty, default| {
            call!(duckdb_v2_function_signature_add_parameter(signature, &view(name), ty, default, STANDARD))
        };
        let null_of =
            |ty| get!(duckdb_v2_value_create_null(factory, ty)).map(|null| Owned(null, ffi::duckdb_v2_value_destroy));

        for Macro { name, options, body } in Macro::all(true) {
            let function =
                Owned(get!(duckdb_v2_macro_function_create(factory, TABLE))?, ffi::duckdb_v2_macro_function_destroy);
            call!(duckdb_v2_macro_function_set_name(function.0, &view(name)))?;
            call!(duckdb_v2_macro_function_set_body(function.0, &view(&body)))?;
            let signature = get!(duckdb_v2_macro_function_get_signature(function.0))?;
            add(signature, "program", any.0, null_mut())?;
            for option in options {
                add(signature, option, any.0, null_of(text.0)?.0)?;
            }
            call!(duckdb_v2_extension_register_macro_function(input.extension, function.0))?;
        }

        let pragma = Owned(get!(duckdb_v2_pragma_function_create(factory))?, ffi::duckdb_v2_pragma_function_destroy);
        call!(duckdb_v2_pragma_function_set_name(pragma.0, &view("datalog_create_views")))?;
        call!(duckdb_v2_pragma_function_set_query_callback(pragma.0, Some(create_views)))?;
        let signature = get!(duckdb_v2_pragma_function_get_signature(pragma.0))?;
        add(signature, "program", text.0, null_mut())?;
        for (option, ty) in VIEW_OPTIONS.iter().zip([text.0, flag.0, flag.0]) {
            add(signature, option, ty, null_of(ty)?.0)?;
        }
        call!(duckdb_v2_extension_register_pragma_function(input.extension, pragma.0))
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
            let argument = |index| -> Result<_> {
                let value =
                    Owned(get!(duckdb_v2_function_bind_get_arg_value(info, index))?, ffi::duckdb_v2_value_destroy);
                let is_null: bool = get!(duckdb_v2_value_is_null(value.0))?;
                Ok((!is_null).then_some(value))
            };
            let text = |index| {
                argument(index)?
                    .map(|value| get!(duckdb_v2_value_get_varchar(value.0)).map(|text| copy(text)))
                    .transpose()
            };
            let flag = |index| argument(index)?.map_or(Ok(false), |value| get!(duckdb_v2_value_get_bool(value.0)));
            let program = parse_argument(text(0)?, &mut HostFiles(get!(duckdb_v2_context_get_file_system(context))?))?;
            let options = ViewOptions { schema: text(1)?, replace: flag(2)?, tables: flag(3)? };
            let factory = get!(duckdb_v2_context_get_factory(context))?;
            // The API lists no databases, but it looks types up, and the main schema of each has the built-in ones.
            let is_database = |name: &str| {
                let found = get!(duckdb_v2_factory_create_type_from_text(
                    factory,
                    &view(&format!("{}.main.int4", sql_name(name)))
                ));
                found.map(|ty| Owned(ty, ffi::duckdb_v2_logical_type_destroy)).is_ok()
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
