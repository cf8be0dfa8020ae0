//! Values, in SQLite's five storage classes.

use std::fmt;

use super::ffi::{self, Api, Handle};
use crate::error::{Error, Result};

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
}

/// A value that outlives the callback's next step.
pub enum OwnedCell {
    Number(Cell<'static>),
    Text(Vec<u8>),
    Blob(Vec<u8>),
}

impl OwnedCell {
    pub fn cell(&self) -> Cell<'_> {
        match self {
            OwnedCell::Number(number) => *number,
            OwnedCell::Text(bytes) => Cell::Text(bytes),
            OwnedCell::Blob(bytes) => Cell::Blob(bytes),
        }
    }

    /// `None` for NULL.
    fn new(cell: Cell<'_>) -> Option<Self> {
        match cell {
            Cell::Null => None,
            Cell::Integer(value) => Some(OwnedCell::Number(Cell::Integer(value))),
            Cell::Real(value) => Some(OwnedCell::Number(Cell::Real(value))),
            Cell::Text(bytes) => Some(OwnedCell::Text(bytes.to_vec())),
            Cell::Blob(bytes) => Some(OwnedCell::Blob(bytes.to_vec())),
        }
    }

    /// The right side of an `=` or an IN, without its NULLs.
    ///
    /// # Safety
    /// `operand` must be an argument of the running `xFilter`.
    pub(super) unsafe fn read_operand(api: Api, operand: Handle) -> Result<Vec<Self>> {
        // SAFETY: the caller's promise. Each value is copied before the next is asked for.
        unsafe {
            // A list looks like NULL, and a true NULL is refused as a list.
            if let Some(single) = OwnedCell::new(Cell::read(api, operand)) {
                return Ok(vec![single]);
            }
            let (mut cells, mut value) = (Vec::new(), std::ptr::null_mut());
            let mut code = api.vtab_in_first(operand, &mut value);
            while code == ffi::OK {
                cells.extend(OwnedCell::new(Cell::read(api, value)));
                code = api.vtab_in_next(operand, &mut value);
            }
            match code {
                ffi::DONE => Ok(cells),
                ffi::ERROR | ffi::MISUSE if cells.is_empty() => Ok(cells),
                code => Err(Error { code, message: "cannot read the values of an IN".to_owned() }),
            }
        }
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
