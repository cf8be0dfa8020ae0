//! Registers scalar and table functions, and keeps their errors and panics from unwinding into the host.

use std::ffi::{c_char, c_void};
use std::ptr::null_mut;

use loadshare::{Error, Result, Type, catch_panic};

use crate::api::handles::{Connection, Constant, Owned, c_text, has_api_1_5_6};
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::api::write::Target;
use crate::ffi;

/// Runs a callback's work, and reports its failure through `set_error`.
///
/// # Safety
///
/// `info` must be the callback's, and `set_error` the function for it.
pub unsafe fn guard<I>(info: I, set_error: unsafe fn(I, *const c_char), work: impl FnOnce() -> Result<()>) {
    if let Err(error) = catch_panic(work) {
        // SAFETY: the caller's promise. DuckDB copies the message.
        unsafe { set_error(info, c_text(&error.to_string()).as_ptr()) }
    }
}

/// # Safety
///
/// `boxed` must come from [`into_host`], for a `T`.
pub unsafe extern "C" fn drop_boxed<T>(boxed: *mut c_void) {
    // A destructor has no way to report a panic.
    let _ = catch_panic(|| {
        // SAFETY: the caller's promise.
        drop(unsafe { Box::from_raw(boxed.cast::<T>()) });
        Ok(())
    });
}

pub fn into_host<T>(value: T) -> *mut c_void {
    Box::into_raw(Box::new(value)).cast()
}

pub fn registered(name: &str, state: ffi::duckdb_state) -> Result<()> {
    match state {
        ffi::DuckDBSuccess => Ok(()),
        _ => Err(Error::Invalid(format!("could not register the function {name}"))),
    }
}

/// A scalar function's work: it gets NULLs too, and fills a target of its result's type.
pub type Scalar = unsafe fn(&[Vector<'_>], Target) -> Result<()>;

/// Registers a function that takes each of the `signatures`.
pub fn register_scalar(
    connection: &Connection,
    name: &str,
    signatures: &[&[LogicalType]],
    result: &Type,
    work: Scalar,
) -> Result<()> {
    register_functions(connection, name, signatures.iter().map(|parameters| scalar(name, parameters, result, work)))
}

/// Registers a function whose calls DuckDB may neither fold nor move. A call's query must not use it
/// in DuckDB 2.0, which in a correlated subquery would join the outer rows into the call.
pub fn register_volatile_scalar(
    connection: &Connection,
    name: &str,
    parameters: &[LogicalType],
    result: &Type,
    work: Scalar,
) -> Result<()> {
    let function = scalar(name, parameters, result, work);
    // SAFETY: the function is alive.
    unsafe { ffi::duckdb_scalar_function_set_volatile(function.raw) };
    register_functions(connection, name, [function])
}

fn register_functions(
    connection: &Connection,
    name: &str,
    functions: impl IntoIterator<Item = Owned<ffi::duckdb_scalar_function>>,
) -> Result<()> {
    // SAFETY: the set is ours until it is dropped, and DuckDB copies all that it is given.
    unsafe {
        let set = ffi::duckdb_create_scalar_function_set(c_text(name).as_ptr());
        let set = Owned::new(set, ffi::duckdb_destroy_scalar_function_set);
        for function in functions {
            registered(name, ffi::duckdb_add_scalar_function_to_set(set.raw, function.raw))?;
        }
        registered(name, ffi::duckdb_register_scalar_function_set(connection.0.raw, set.raw))
    }
}

fn scalar(name: &str, parameters: &[LogicalType], result: &Type, work: Scalar) -> Owned<ffi::duckdb_scalar_function> {
    unsafe extern "C" fn call(
        info: ffi::duckdb_function_info,
        input: ffi::duckdb_data_chunk,
        output: ffi::duckdb_vector,
    ) {
        // SAFETY: the extra info is the `Scalar` set below, and DuckDB flattens the input.
        unsafe {
            guard(info, ffi::duckdb_scalar_function_set_error, || {
                let work = *ffi::duckdb_scalar_function_get_extra_info(info).cast::<Scalar>();
                work(&Vector::all_of(input), Target::new(output))
            });
        }
    }
    // SAFETY: the function is a new one, and DuckDB copies all that it is given.
    unsafe {
        let function = Owned::new(ffi::duckdb_create_scalar_function(), ffi::duckdb_destroy_scalar_function);
        ffi::duckdb_scalar_function_set_name(function.raw, c_text(name).as_ptr());
        parameters.iter().for_each(|ty| ffi::duckdb_scalar_function_add_parameter(function.raw, ty.raw()));
        ffi::duckdb_scalar_function_set_return_type(function.raw, LogicalType::of(result).raw());
        ffi::duckdb_scalar_function_set_special_handling(function.raw);
        ffi::duckdb_scalar_function_set_extra_info(function.raw, into_host(work), Some(drop_boxed::<Scalar>));
        ffi::duckdb_scalar_function_set_function(function.raw, Some(call));
        function
    }
}

/// A table function while it is being bound.
pub struct Binder(ffi::duckdb_bind_info);

impl Binder {
    pub fn argument(&self, index: usize) -> Constant {
        // SAFETY: the bind is in progress, and the value is a new one.
        unsafe { Constant::new(ffi::duckdb_bind_get_parameter(self.0, index as u64)) }
    }

    pub fn add_column(&self, name: &str, ty: &Type) {
        // SAFETY: the bind is in progress, and DuckDB copies both.
        unsafe { ffi::duckdb_bind_add_result_column(self.0, c_text(name).as_ptr(), LogicalType::of(ty).raw()) }
    }

    pub fn estimate_rows(&self, rows: u64) {
        // SAFETY: the bind is in progress.
        unsafe { ffi::duckdb_bind_set_cardinality(self.0, rows, false) }
    }

    /// The caller's context, where the API has it. It must not outlive the bind.
    pub fn context(&self) -> Option<Owned<ffi::duckdb_client_context>> {
        // SAFETY: the host has these functions, and the wrapper is a new one.
        has_api_1_5_6().then(|| unsafe {
            let mut context = null_mut();
            ffi::duckdb_table_function_get_client_context(self.0, &mut context);
            Owned::new(context, ffi::duckdb_destroy_client_context)
        })
    }
}

/// A bound table function, which can be executed many times.
pub trait Table: Send + Sync + Sized {
    /// The state of one execution.
    type Shared: Send + Sync;
    /// The state of one thread in it.
    type Local: Default + Send;

    /// `columns` are those that the query reads, in the order of the targets.
    fn start(&self, columns: &[usize]) -> Self::Shared;

    fn threads(&self) -> usize {
        1
    }

    /// Fills the targets, and returns the number of rows: 0 at the end.
    ///
    /// # Safety
    ///
    /// The targets must be those of a chunk with the columns given to [`Self::start`].
    unsafe fn next(&self, shared: &Self::Shared, local: &mut Self::Local, targets: &[Target]) -> Result<usize>;
}

type Bind<T> = Box<dyn Fn(&Binder) -> Result<T> + Send + Sync>;

pub fn register_table<T: Table>(
    connection: &Connection,
    name: &str,
    parameters: &[LogicalType],
    named: &[&str],
    bind: impl Fn(&Binder) -> Result<T> + Send + Sync + 'static,
) -> Result<()> {
    // SAFETY: the function is ours until it is dropped, and the callbacks agree on `T`.
    unsafe {
        let function = Owned::new(ffi::duckdb_create_table_function(), ffi::duckdb_destroy_table_function);
        ffi::duckdb_table_function_set_name(function.raw, c_text(name).as_ptr());
        parameters.iter().for_each(|ty| ffi::duckdb_table_function_add_parameter(function.raw, ty.raw()));
        for name in named {
            ffi::duckdb_table_function_add_named_parameter(
                function.raw,
                c_text(name).as_ptr(),
                LogicalType::any().raw(),
            );
        }
        let bind: Bind<T> = Box::new(bind);
        ffi::duckdb_table_function_set_extra_info(function.raw, into_host(bind), Some(drop_boxed::<Bind<T>>));
        ffi::duckdb_table_function_set_bind(function.raw, Some(bind_table::<T>));
        ffi::duckdb_table_function_set_init(function.raw, Some(start_table::<T>));
        ffi::duckdb_table_function_set_local_init(function.raw, Some(start_thread::<T>));
        ffi::duckdb_table_function_set_function(function.raw, Some(next_chunk::<T>));
        ffi::duckdb_table_function_supports_projection_pushdown(function.raw, true);
        registered(name, ffi::duckdb_register_table_function(connection.0.raw, function.raw))
    }
}

unsafe extern "C" fn bind_table<T: Table>(info: ffi::duckdb_bind_info) {
    // SAFETY: the extra info is the `Bind<T>` of `register_table`.
    unsafe {
        guard(info, ffi::duckdb_bind_set_error, || {
            let table = (*ffi::duckdb_bind_get_extra_info(info).cast::<Bind<T>>())(&Binder(info))?;
            ffi::duckdb_bind_set_bind_data(info, into_host(table), Some(drop_boxed::<T>));
            Ok(())
        });
    }
}

unsafe extern "C" fn start_table<T: Table>(info: ffi::duckdb_init_info) {
    // SAFETY: the bind data is the `T` of `bind_table`.
    unsafe {
        guard(info, ffi::duckdb_init_set_error, || {
            let table = &*ffi::duckdb_init_get_bind_data(info).cast::<T>();
            let columns = 0..ffi::duckdb_init_get_column_count(info);
            let columns: Vec<_> = columns.map(|i| ffi::duckdb_init_get_column_index(info, i) as usize).collect();
            ffi::duckdb_init_set_init_data(info, into_host(table.start(&columns)), Some(drop_boxed::<T::Shared>));
            ffi::duckdb_init_set_max_threads(info, table.threads() as u64);
            Ok(())
        });
    }
}

unsafe extern "C" fn start_thread<T: Table>(info: ffi::duckdb_init_info) {
    // SAFETY: DuckDB owns the state from here on, and destroys it once.
    unsafe { ffi::duckdb_init_set_init_data(info, into_host(T::Local::default()), Some(drop_boxed::<T::Local>)) }
}

unsafe extern "C" fn next_chunk<T: Table>(info: ffi::duckdb_function_info, chunk: ffi::duckdb_data_chunk) {
    // SAFETY: the three states are those set above, and one thread at a time uses the local one.
    unsafe {
        guard(info, ffi::duckdb_function_set_error, || {
            let table = &*ffi::duckdb_function_get_bind_data(info).cast::<T>();
            let shared = &*ffi::duckdb_function_get_init_data(info).cast();
            let local = &mut *ffi::duckdb_function_get_local_init_data(info).cast();
            fill_chunk(table, shared, local, chunk)
        });
    }
}

/// Puts a table's next rows in the chunk.
///
/// # Safety
///
/// The chunk must be the one that DuckDB lent for an execution with these states.
pub unsafe fn fill_chunk<T: Table>(
    table: &T,
    shared: &T::Shared,
    local: &mut T::Local,
    chunk: ffi::duckdb_data_chunk,
) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        let columns = 0..ffi::duckdb_data_chunk_get_column_count(chunk);
        let targets: Vec<_> = columns.map(|i| Target::new(ffi::duckdb_data_chunk_get_vector(chunk, i))).collect();
        ffi::duckdb_data_chunk_set_size(chunk, table.next(shared, local, &targets)? as u64);
    }
    Ok(())
}

/// A table of one column of text.
pub struct Lines(Vec<String>);

impl Lines {
    pub fn bind(binder: &Binder, column: &str, lines: Vec<String>) -> Self {
        binder.add_column(column, &Type::Text);
        Lines(lines)
    }
}

impl Table for Lines {
    /// Whether each target is the column of text. DuckDB can ask for a row id, which it ignores.
    type Shared = Vec<bool>;
    type Local = usize;

    fn start(&self, columns: &[usize]) -> Vec<bool> {
        columns.iter().map(|&column| column == 0).collect()
    }

    unsafe fn next(&self, is_text: &Vec<bool>, done: &mut usize, targets: &[Target]) -> Result<usize> {
        let Some(line) = self.0.get(*done) else { return Ok(0) };
        *done += 1;
        for (target, _) in targets.iter().zip(is_text).filter(|(_, is_text)| **is_text) {
            // SAFETY: the column is a VARCHAR.
            unsafe { target.set_string(0, line.as_bytes())? };
        }
        Ok(1)
    }
}
