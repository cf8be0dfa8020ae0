//! Values on their way from and to SQLite's callbacks.

use loadshare::host::sqlite::Cell;

use super::error::{Error, Result};
use super::ffi::{self, Api, Handle};

/// # Safety
/// `value` must be an `sqlite3_value` that stays unchanged for `'a`, under its connection's mutex.
#[inline]
pub(super) unsafe fn read_cell<'a>(api: Api, value: Handle) -> Result<Cell<'a>> {
    // SAFETY: the caller's promise. The length is asked after the pointer, as SQLite requires.
    unsafe {
        let bytes = |data: *const u8| {
            let length = api.value_bytes(value) as usize;
            match data.is_null() {
                false => Ok(std::slice::from_raw_parts(data, length)),
                true if length == 0 && api.value_type(value) == ffi::BLOB => Ok(&[][..]),
                // SQLite had to copy the value, to convert or expand it, and could not.
                true => Err(Error { code: ffi::NO_MEMORY, message: "out of memory".to_owned() }),
            }
        };
        Ok(match api.value_type(value) {
            ffi::INTEGER => Cell::Integer(api.value_int64(value)),
            ffi::FLOAT => Cell::Real(api.value_double(value)),
            ffi::TEXT => Cell::Text(bytes(api.value_text(value))?),
            ffi::BLOB => Cell::Blob(bytes(api.value_blob(value))?),
            _ => Cell::Null,
        })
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
}

/// The right side of an `=` or an IN.
pub struct Operand<'a> {
    api: Api,
    /// That of the list, for an IN.
    list: Option<Handle>,
    /// The value, for an `=`.
    pub single: Cell<'a>,
}

impl Operand<'_> {
    /// # Safety
    /// `value` must be an argument of the running `xFilter`, which the result must not outlive.
    pub(super) unsafe fn new(api: Api, value: Handle) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let single = read_cell(api, value)?;
            // A list looks like NULL, and a true NULL is refused as a list.
            let is_list = single == Cell::Null
                && !matches!(api.vtab_in_first(value, &mut std::ptr::null_mut()), ffi::ERROR | ffi::MISUSE);
            Ok(Operand { api, list: is_list.then_some(value), single })
        }
    }

    pub fn is_list(&self) -> bool {
        self.list.is_some()
    }

    /// Its values, without NULLs. `None` if `admit`, which sees each before it is copied, refuses one.
    pub fn values(&self, mut admit: impl FnMut(Cell<'_>) -> bool) -> Result<Option<Vec<OwnedCell>>> {
        let Some(list) = self.list else {
            return Ok(admit(self.single).then(|| Vec::from_iter(OwnedCell::new(self.single))));
        };
        let mut cells = Vec::new();
        let mut value = std::ptr::null_mut();
        // SAFETY: the list is that of the running `xFilter`. Each value is copied before the next is asked for.
        unsafe {
            let mut code = self.api.vtab_in_first(list, &mut value);
            while code == ffi::OK {
                let cell = read_cell(self.api, value)?;
                if !admit(cell) || cells.try_reserve(1).is_err() {
                    return Ok(None);
                }
                cells.extend(OwnedCell::new(cell));
                code = self.api.vtab_in_next(list, &mut value);
            }
            match code {
                ffi::DONE => Ok(Some(cells)),
                code => Err(Error { code, message: "cannot read the values of an IN".to_owned() }),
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
