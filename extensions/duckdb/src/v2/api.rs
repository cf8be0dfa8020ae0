//! DuckDB's v2 C API, and the way from its handles to those of v1.
//!
//! In the one release that the companion loads in, a value, a vector and a chunk are the same objects under both APIs.
//! So v2 only adds callbacks, and all data goes through the code for v1.

pub use libduckdb_sys::v2 as ffi;
use loadshare::{Error, Result, Type, catch_panic};

use crate::api::function::{drop_boxed, into_host};
use crate::api::handles;
use crate::api::read::Vector;
use crate::api::types::LogicalType;
use crate::ffi as v1;

/// Where a callback reports its failure.
pub type ErrorSlot = *mut ffi::duckdb_v2_error_info_handle;

/// Calls a function of the API with an error slot of its own, and returns its failure as an error.
macro_rules! call {
    ($function:ident($($argument:expr),*)) => {{
        let mut error = std::ptr::null_mut();
        let code = libduckdb_sys::v2::$function($($argument,)* &mut error);
        $crate::v2::api::outcome(code, error)
    }};
}

/// Calls a function of the API whose last argument before the error slot receives its result.
macro_rules! get {
    ($function:ident($($argument:expr),*)) => {{
        let mut result = std::mem::zeroed();
        $crate::v2::api::call!($function($($argument,)* &mut result)).map(|()| result)
    }};
}

pub(crate) use {call, get};

/// # Safety
///
/// `error` must be null or an error that nothing else owns.
pub unsafe fn outcome(code: ffi::DUCKDB_V2_ERROR, error: ffi::duckdb_v2_error_info_handle) -> Result<()> {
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

/// Runs a callback's work, and reports its failure.
///
/// # Safety
///
/// `slot` must be the one that DuckDB lent to the running callback.
pub unsafe fn guard(slot: ErrorSlot, work: impl FnOnce() -> Result<()>) {
    if let Err(error) = catch_panic(work) {
        let message = handles::c_text(&error.to_string());
        // SAFETY: the caller's promise. DuckDB copies the text.
        unsafe {
            ffi::duckdb_v2_error_info_set_code(*slot, ffi::DUCKDB_V2_ERROR::DUCKDB_V2_ERROR_INPUT_INVALID);
            ffi::duckdb_v2_error_info_set_text(*slot, &view(&message.to_string_lossy()));
        }
    }
}

/// A handle with its destructor.
pub struct Owned<T>(pub T, pub unsafe extern "C" fn(*mut T) -> ffi::DUCKDB_V2_ERROR);

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: each is made of a new handle and the destructor for it.
        unsafe { self.1(&mut self.0) };
    }
}

pub type OwnedType = Owned<ffi::duckdb_v2_logical_type_handle>;
pub type OwnedValue = Owned<ffi::duckdb_v2_value_handle>;

pub fn own_type(new: ffi::duckdb_v2_logical_type_handle) -> OwnedType {
    Owned(new, ffi::duckdb_v2_logical_type_destroy)
}

pub fn own_value(new: ffi::duckdb_v2_value_handle) -> OwnedValue {
    Owned(new, ffi::duckdb_v2_value_destroy)
}

/// A state that DuckDB is to keep, and to drop.
pub fn opaque<T>(state: T) -> ffi::duckdb_v2_opaque {
    ffi::duckdb_v2_opaque { ptr: into_host(state), destroy: Some(drop_boxed::<T>), equals: None }
}

pub fn view(text: &str) -> ffi::duckdb_v2_str {
    ffi::duckdb_v2_str { ptr: text.as_ptr().cast(), len: text.len() as u64 }
}

/// # Safety
///
/// What `text` points to must be alive.
pub unsafe fn copy(text: ffi::duckdb_v2_str) -> String {
    if text.len == 0 {
        return String::new();
    }
    // SAFETY: the caller's promise.
    String::from_utf8_lossy(unsafe { std::slice::from_raw_parts(text.ptr.cast(), text.len as usize) }).into_owned()
}

/// The type in which DuckDB gets a column.
pub fn type_of(ty: &Type) -> Result<OwnedType> {
    let ty = LogicalType::of(ty);
    // SAFETY: the type is alive during the call, and the chunk while its vector is read.
    unsafe {
        let chunk = Chunk::new(ty.raw())?;
        get!(duckdb_v2_vector_get_logical_type(chunk.vector())).map(own_type)
    }
}

/// Lends `read` a vector of one row that holds the value.
pub fn with_vector<T>(value: &OwnedValue, read: impl FnOnce(Vector<'_>) -> Result<T>) -> Result<T> {
    // SAFETY: the value is alive, and keeps its type. The chunk is flat, and outlives the vector.
    unsafe {
        let chunk = Chunk::new(v1::duckdb_get_value_type(value.0.cast()))?;
        v1::duckdb_data_chunk_set_size(chunk.0.raw, 1);
        call!(duckdb_v2_vector_set_value(chunk.vector(), 0, value.0))?;
        read(Vector::all_of(chunk.0.raw)[0])
    }
}

/// A chunk of one column.
struct Chunk(handles::Owned<v1::duckdb_data_chunk>);

impl Chunk {
    /// # Safety
    ///
    /// The type must be alive.
    unsafe fn new(mut ty: v1::duckdb_logical_type) -> Result<Self> {
        // SAFETY: the caller's promise. The chunk is a new one.
        let chunk =
            unsafe { handles::Owned::new(v1::duckdb_create_data_chunk(&mut ty, 1), v1::duckdb_destroy_data_chunk) };
        if chunk.raw.is_null() {
            Err(Error::Invalid("DuckDB has no vector of this type".into()))
        } else {
            Ok(Chunk(chunk))
        }
    }

    fn vector(&self) -> ffi::duckdb_v2_vector_handle {
        // SAFETY: the chunk is alive, and has this column.
        unsafe { v1::duckdb_data_chunk_get_vector(self.0.raw, 0).cast() }
    }
}
