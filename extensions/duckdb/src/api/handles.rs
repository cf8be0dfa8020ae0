//! The host's API table, and owners for its handles.

use std::ffi::{CStr, CString, c_char, c_void};
use std::mem::{offset_of, zeroed};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicU32, Ordering};

use loadshare::{Error, Result};

use crate::ffi;

/// The most rows that a chunk holds.
pub const CHUNK_ROWS: usize = 2048;

/// Major, minor and patch, in two decimal digits each.
static VERSION: AtomicU32 = AtomicU32::new(0);

/// That API adds constant vectors, and the client context with its settings and file system.
pub fn has_api_1_5_6() -> bool {
    VERSION.load(Ordering::Relaxed) >= 1_05_06
}

/// Whether calls find their keys with sieves. DuckDB 2.0 has a better way, and early releases of 1.4 cannot plan the
/// sieves' query inside a correlated subquery.
pub fn takes_sieves() -> bool {
    (1_04_05..2_00_00).contains(&VERSION.load(Ordering::Relaxed))
}

pub fn is_version_2() -> bool {
    VERSION.load(Ordering::Relaxed) >= 2_00_00
}

/// Fills the bindings' function table, and returns the database that is loading the extension.
///
/// # Safety
///
/// The arguments must be those of the entry point.
pub unsafe fn attach(
    info: ffi::duckdb_extension_info,
    access: &ffi::duckdb_extension_access,
) -> Result<ffi::duckdb_database> {
    unsafe extern "C" fn own_table(table: ffi::duckdb_extension_info, _: *const c_char) -> *const c_void {
        table.cast()
    }
    let refused = || Error::Invalid("this DuckDB does not offer the C API v1.2.0".into());
    // SAFETY: every host's table starts with the functions of v1.2.0. Before 1.5.6 the slots after
    // them hold other functions, so the bindings get a copy in which those are empty.
    unsafe {
        let get_api = access.get_api.ok_or_else(refused)?;
        let theirs = get_api(info, c"v1.2.0".as_ptr()).cast::<ffi::duckdb_ext_api_v1>();
        if theirs.is_null() {
            return Err(refused());
        }
        let version = text((*theirs).duckdb_library_version.ok_or_else(refused)?());
        let numbers = version.trim_start_matches('v').split(['.', '-']).take(3);
        VERSION.store(numbers.fold(0, |all, number| all * 100 + number.parse().unwrap_or(0)), Ordering::Relaxed);

        let known = match has_api_1_5_6() {
            true => offset_of!(ffi::duckdb_ext_api_v1, duckdb_unsafe_vector_assign_string_element_len),
            false => offset_of!(ffi::duckdb_ext_api_v1, duckdb_create_instance_cache),
        };
        let mut ours: ffi::duckdb_ext_api_v1 = zeroed();
        (&raw mut ours).cast::<u8>().copy_from_nonoverlapping(theirs.cast(), known);
        let own_access = ffi::duckdb_extension_access { get_api: Some(own_table), ..*access };
        ffi::duckdb_rs_extension_api_init((&raw mut ours).cast(), &own_access, "v1.2.0").map_err(|_| refused())?;
        access.get_database.ok_or_else(refused)?(info).as_ref().copied().ok_or_else(refused)
    }
}

/// A handle that is destroyed when it is dropped.
pub struct Owned<T> {
    pub raw: T,
    destroy: unsafe fn(*mut T),
}

impl<T> Owned<T> {
    /// # Safety
    ///
    /// `raw` must be null or a handle that nothing else owns, and `destroy` its destructor.
    pub unsafe fn new(raw: T, destroy: unsafe fn(*mut T)) -> Self {
        Owned { raw, destroy }
    }
}

impl<T> Drop for Owned<T> {
    fn drop(&mut self) {
        // SAFETY: see `new`. DuckDB's destructors accept null.
        unsafe { (self.destroy)(&mut self.raw) }
    }
}

/// Text for the host. A NUL would cut it short, so it is spelled out.
pub fn c_text(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).expect("no NUL is left")
}

/// # Safety
///
/// `pointer` must be null or a C string.
pub unsafe fn text(pointer: *const c_char) -> String {
    // SAFETY: the caller's promise.
    if pointer.is_null() { String::new() } else { unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned() }
}

/// # Safety
///
/// `pointer` must be null or a C string that DuckDB allocated for the caller.
pub unsafe fn take_text(pointer: *mut c_char) -> String {
    // SAFETY: the caller's promise.
    unsafe {
        let copy = text(pointer);
        ffi::duckdb_free(pointer.cast());
        copy
    }
}

/// A constant of the host's. Its getters return `None` for NULL, on which DuckDB's own would throw.
pub struct Constant(Owned<ffi::duckdb_value>);

impl Constant {
    /// # Safety
    ///
    /// `raw` must be null or a value that nothing else owns.
    pub unsafe fn new(raw: ffi::duckdb_value) -> Self {
        // SAFETY: the caller's promise.
        Constant(unsafe { Owned::new(raw, ffi::duckdb_destroy_value) })
    }

    fn present(&self) -> Option<ffi::duckdb_value> {
        // SAFETY: the value is alive.
        (!self.0.raw.is_null() && !unsafe { ffi::duckdb_is_null_value(self.0.raw) }).then_some(self.0.raw)
    }

    pub fn text(&self) -> Option<String> {
        // SAFETY: the value is alive and not NULL, and the string is ours.
        self.present().map(|value| unsafe { take_text(ffi::duckdb_get_varchar(value)) })
    }

    pub fn flag(&self) -> Option<bool> {
        // SAFETY: the value is alive and not NULL.
        self.present().map(|value| unsafe { ffi::duckdb_get_bool(value) })
    }

    pub fn integer(&self) -> Option<i64> {
        // SAFETY: the value is alive and not NULL.
        self.present().map(|value| unsafe { ffi::duckdb_get_int64(value) })
    }

    /// The bytes of a BLOB.
    pub fn bytes(&self) -> Option<Vec<u8>> {
        // SAFETY: the value is alive and not NULL, and the blob's `size` bytes are ours to free.
        self.present().map(|value| unsafe {
            let blob = ffi::duckdb_get_blob(value);
            let bytes = match blob.size {
                0 => Vec::new(),
                size => std::slice::from_raw_parts(blob.data.cast::<u8>(), size as usize).to_vec(),
            };
            ffi::duckdb_free(blob.data);
            bytes
        })
    }

    /// The elements of a list.
    pub fn elements(&self) -> Vec<Constant> {
        let Some(list) = self.present() else { return Vec::new() };
        // SAFETY: the list is alive, and each child is a new value.
        unsafe {
            (0..ffi::duckdb_get_list_size(list)).map(|i| Self::new(ffi::duckdb_get_list_child(list, i))).collect()
        }
    }
}

/// A connection of our own. It lives only while the extension loads, or it would keep the database open.
pub struct Connection(pub Owned<ffi::duckdb_connection>);

impl Connection {
    /// # Safety
    ///
    /// `database` must be open.
    pub unsafe fn open(database: ffi::duckdb_database) -> Result<Self> {
        let mut raw = null_mut();
        // SAFETY: the caller's promise, and the new connection is ours.
        unsafe {
            match ffi::duckdb_connect(database, &mut raw) {
                ffi::DuckDBSuccess => Ok(Connection(Owned::new(raw, ffi::duckdb_disconnect))),
                _ => Err(Error::Internal("could not connect to the database".into())),
            }
        }
    }

    /// Runs `sql`, and tells whether it returned a row.
    pub fn run(&self, sql: &str) -> Result<bool> {
        // SAFETY: the connection is open, and the result and its chunk are ours to destroy.
        unsafe {
            let mut result = Owned::new(zeroed(), ffi::duckdb_destroy_result);
            if ffi::duckdb_query(self.0.raw, c_text(sql).as_ptr(), &mut result.raw) != ffi::DuckDBSuccess {
                return Err(Error::Invalid(text(ffi::duckdb_result_error(&mut result.raw))));
            }
            let chunk = Owned::new(ffi::duckdb_fetch_chunk(result.raw), ffi::duckdb_destroy_data_chunk);
            Ok(!chunk.raw.is_null() && ffi::duckdb_data_chunk_get_size(chunk.raw) > 0)
        }
    }
}
