//! The table functions of a call's query, with the callbacks that v1 lacks.

use loadshare::{Column, Result, Type};

use super::api::{ErrorSlot, Owned, call, ffi, get, guard, opaque, own_value, type_of, view};
use super::filters;
use super::registry::Registry;
use crate::api::function::{Table, fill_chunk};
use crate::api::handles::c_text;
use crate::call::keeper::Keeper;
use crate::call::scan::{ESTIMATED_ROWS, Execution, ResultScan};
use crate::call::sql::{EMPTY, SCAN};

type Function = Owned<ffi::duckdb_v2_table_function_handle>;

/// A table that can say how far an execution has come. DuckDB shows no progress for a query with one that cannot.
trait Measured: Table {
    /// From 0 to 1.
    fn progress(shared: &Self::Shared) -> f64;
}

impl Measured for Keeper {
    fn progress(_: &Self::Shared) -> f64 {
        1.0
    }
}

impl Measured for ResultScan {
    fn progress(execution: &Execution) -> f64 {
        execution.run.fraction_for_host()
    }
}

pub fn register(registry: &Registry) -> Result<()> {
    // SAFETY: the functions are new ones, and each one's callbacks agree on its table's type.
    unsafe {
        let empty = function::<Keeper>(registry, EMPTY, Some(bind_empty))?;
        call!(duckdb_v2_extension_register_table_function(registry.extension, empty.0))?;

        let scan = function::<ResultScan>(registry, SCAN, Some(bind_scan))?;
        call!(duckdb_v2_table_function_set_filter_pushdown_callback(scan.0, Some(note_filters)))?;
        call!(duckdb_v2_extension_register_table_function(registry.extension, scan.0))
    }
}

/// A function whose one argument is a call's id.
///
/// # Safety
///
/// `bind` must make a `T` the bind data.
unsafe fn function<T: Measured>(
    registry: &Registry,
    name: &str,
    bind: ffi::duckdb_v2_table_function_bind_callback_fn,
) -> Result<Function> {
    // SAFETY: the caller's promise. The function is a new one.
    unsafe {
        let function =
            Owned(get!(duckdb_v2_table_function_create(registry.factory))?, ffi::duckdb_v2_table_function_destroy);
        call!(duckdb_v2_table_function_set_name(function.0, &view(name)))?;
        let signature = get!(duckdb_v2_table_function_get_signature(function.0))?;
        registry.add_parameter(signature, "call", &type_of(&Type::Int64)?, None)?;
        call!(duckdb_v2_table_function_set_bind_callback(function.0, bind))?;
        call!(duckdb_v2_table_function_set_init_global_callback(function.0, Some(start_table::<T>)))?;
        call!(duckdb_v2_table_function_set_init_local_callback(function.0, Some(start_thread::<T>)))?;
        call!(duckdb_v2_table_function_set_exec_callback(function.0, Some(next_chunk::<T>)))?;
        call!(duckdb_v2_table_function_set_progress_callback(function.0, Some(report_progress::<T>)))?;
        call!(duckdb_v2_table_function_set_projection_pushdown(function.0, true))?;
        Ok(function)
    }
}

/// # Safety
///
/// The bind must be in progress.
unsafe fn add_column(result: ffi::duckdb_v2_table_function_bind_info_handle, name: &str, ty: &Type) -> Result<()> {
    let name = c_text(name);
    // SAFETY: the caller's promise. DuckDB copies both.
    unsafe {
        call!(duckdb_v2_table_function_bind_add_result_column(result, &view(&name.to_string_lossy()), type_of(ty)?.0))
    }
}

/// # Safety
///
/// The bind must be in progress.
unsafe fn call_id(info: ffi::duckdb_v2_function_bind_info_handle) -> Result<Option<i64>> {
    // SAFETY: the caller's promise. The value is a new one, and reading a NULL fails.
    unsafe {
        let id = own_value(get!(duckdb_v2_function_bind_get_arg_value(info, 0))?);
        Ok(get!(duckdb_v2_value_get_bigint(id.0)).ok())
    }
}

unsafe extern "C" fn bind_empty(
    info: ffi::duckdb_v2_function_bind_info_handle,
    result: ffi::duckdb_v2_table_function_bind_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handles for this call.
    unsafe {
        guard(slot, || {
            add_column(result, EMPTY, &Type::Bool)?;
            call!(duckdb_v2_function_bind_set_bind_data(info, &mut opaque(Keeper::find(call_id(info)?)?)))
        });
    }
}

unsafe extern "C" fn bind_scan(
    info: ffi::duckdb_v2_function_bind_info_handle,
    result: ffi::duckdb_v2_table_function_bind_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handles for this call.
    unsafe {
        guard(slot, || {
            let scan = ResultScan::new(call_id(info)?)?;
            scan.columns.iter().try_for_each(|Column { name, ty }| add_column(result, name, ty))?;
            call!(duckdb_v2_table_function_bind_set_cardinality(result, ESTIMATED_ROWS, false))?;
            call!(duckdb_v2_function_bind_set_bind_data(info, &mut opaque(scan)))
        });
    }
}

/// Accepts none of the filters, so DuckDB still applies them all.
unsafe extern "C" fn note_filters(
    info: ffi::duckdb_v2_table_function_filter_pushdown_info_handle,
    context: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handles for this call, and the bind data is that of `bind_scan`.
    unsafe {
        guard(slot, || {
            let scan = get!(duckdb_v2_table_function_filter_pushdown_get_bind_data(info))?;
            let scan = &*scan.cast::<ResultScan>();
            scan.demand.narrow(filters::keys(info, context, scan)?);
            Ok(())
        });
    }
}

unsafe extern "C" fn start_table<T: Table>(
    info: ffi::duckdb_v2_table_function_init_global_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handle for this call, and the bind data is a `T`.
    unsafe {
        guard(slot, || {
            let table = &*get!(duckdb_v2_table_function_init_global_get_bind_data(info))?.cast::<T>();
            let column = |index| get!(duckdb_v2_table_function_init_global_get_column_index(info, index));
            let columns = 0..get!(duckdb_v2_table_function_init_global_get_column_count(info))?;
            let columns = columns.map(|index| Ok(column(index)? as usize)).collect::<Result<Vec<_>>>()?;
            call!(duckdb_v2_table_function_init_global_set_max_threads(info, table.threads() as u64))?;
            call!(duckdb_v2_table_function_init_global_set_global_state(info, &mut opaque(table.start(&columns))))
        });
    }
}

unsafe extern "C" fn start_thread<T: Table>(
    info: ffi::duckdb_v2_table_function_init_local_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handle for this call.
    unsafe {
        guard(slot, || {
            call!(duckdb_v2_table_function_init_local_set_local_state(info, &mut opaque(T::Local::default())))
        });
    }
}

unsafe extern "C" fn next_chunk<T: Table>(
    info: ffi::duckdb_v2_table_function_exec_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: the three states are those set above, and one thread at a time uses the local one.
    unsafe {
        guard(slot, || {
            let table = &*get!(duckdb_v2_table_function_exec_get_bind_data(info))?.cast::<T>();
            let shared = &*get!(duckdb_v2_table_function_exec_get_global_state(info))?.cast();
            let local = &mut *get!(duckdb_v2_table_function_exec_get_local_state(info))?.cast();
            fill_chunk(table, shared, local, get!(duckdb_v2_table_function_exec_get_output_chunk(info))?.cast())
        });
    }
}

unsafe extern "C" fn report_progress<T: Measured>(
    info: ffi::duckdb_v2_table_function_progress_info_handle,
    _: ffi::duckdb_v2_context_handle,
    slot: ErrorSlot,
) {
    // SAFETY: DuckDB lends the handle for this call, and the state is null or that of `start_table`.
    unsafe {
        guard(slot, || {
            let shared = get!(duckdb_v2_table_function_progress_get_global_state(info))?.cast::<T::Shared>().as_ref();
            call!(duckdb_v2_table_function_progress_set_progress(info, shared.map_or(0.0, T::progress)))
        });
    }
}
