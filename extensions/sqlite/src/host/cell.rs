//! Values, in SQLite's five storage classes.

use std::ffi::c_int;
use std::fmt;

use super::ffi::{self, Api, Handle};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    Null,
    Integer(i64),
    Real(f64),
    /// SQLite does not check that text is UTF-8.
    Text(&'a [u8]),
    Blob(&'a [u8]),
}

impl<'a> Cell<'a> {
    pub fn text(text: &'a str) -> Self {
        Cell::Text(text.as_bytes())
    }

    pub fn as_str(self) -> Option<&'a str> {
        match self {
            Cell::Text(bytes) => str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    /// # Safety
    /// `value` must be an `sqlite3_value` that stays unchanged for `'a`, under its connection's mutex.
    #[inline]
    pub(super) unsafe fn read(api: Api, value: Handle) -> Self {
        // SAFETY: the caller's promise. The length is asked after the pointer, as SQLite requires.
        unsafe {
            let bytes = |data: *const u8| match api.value_bytes(value) {
                length if length > 0 && !data.is_null() => std::slice::from_raw_parts(data, length as usize),
                _ => &[],
            };
            match api.value_type(value) {
                ffi::INTEGER => Cell::Integer(api.value_int64(value)),
                ffi::FLOAT => Cell::Real(api.value_double(value)),
                ffi::TEXT => Cell::Text(bytes(api.value_text(value))),
                ffi::BLOB => Cell::Blob(bytes(api.value_blob(value))),
                _ => Cell::Null,
            }
        }
    }

    /// # Safety
    /// `values` must be the `count` arguments of the running callback.
    pub(super) unsafe fn read_all(api: Api, count: c_int, values: *const Handle) -> Vec<Self> {
        // SAFETY: the caller's promise.
        (0..count as usize).map(|index| unsafe { Cell::read(api, *values.add(index)) }).collect()
    }
}

/// The value as an error message names it.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 60;
        let more = |bytes: &[u8]| if bytes.len() > SHOWN { "..." } else { "" };
        match *self {
            Cell::Null => f.write_str("NULL"),
            Cell::Integer(value) => write!(f, "the integer {value}"),
            Cell::Real(value) => write!(f, "the real {value:?}"),
            Cell::Text(bytes) => {
                let start = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN)]);
                write!(f, "the text {}{}", super::literal(&start), more(bytes))
            }
            Cell::Blob(bytes) => {
                f.write_str("the blob x'")?;
                bytes.iter().take(SHOWN).try_for_each(|byte| write!(f, "{byte:02x}"))?;
                write!(f, "'{}", more(bytes))
            }
        }
    }
}

/// Where a function or a column puts its value. It exists only during the callback.
pub struct Reply {
    pub(super) api: Api,
    pub(super) context: Handle,
}

impl Reply {
    #[inline]
    pub fn set(&self, cell: Cell<'_>) {
        let Reply { api, context } = *self;
        // SAFETY: the context is that of the running callback, and SQLite copies the bytes.
        unsafe {
            match cell {
                Cell::Null => api.result_null(context),
                Cell::Integer(value) => api.result_int64(context, value),
                Cell::Real(value) => api.result_double(context, value),
                Cell::Text(text) => {
                    api.result_text64(context, text.as_ptr(), text.len() as u64, ffi::TRANSIENT, ffi::UTF8);
                }
                Cell::Blob(blob) => api.result_blob64(context, blob.as_ptr(), blob.len() as u64, ffi::TRANSIENT),
            }
        }
    }
}
