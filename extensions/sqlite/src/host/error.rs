//! Errors on their way to SQLite.

use std::ffi::c_int;

use super::ffi;

/// A message with SQLite's result code, so that a busy database or an interrupt keeps its meaning.
#[derive(Debug)]
pub struct Error {
    pub code: c_int,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

pub fn invalid(message: impl Into<String>) -> Error {
    Error { code: ffi::ERROR, message: message.into() }
}

impl Error {
    /// Whether the same call would fail again, as it need not after a lock or an interrupt.
    pub fn is_lasting(&self) -> bool {
        // SQLite calls a table whose definition reads the table itself locked.
        self.code == ffi::ERROR || self.message.starts_with("vtable constructor called recursively")
    }

    pub fn context(self, context: impl std::fmt::Display) -> Self {
        if self.is_lasting() { invalid(format!("{context}: {}", self.message)) } else { self }
    }
}

impl From<loadshare::Error> for Error {
    fn from(error: loadshare::Error) -> Self {
        let code = if error == loadshare::Error::Cancelled { ffi::INTERRUPT } else { ffi::ERROR };
        Error { code, message: error.to_string() }
    }
}

impl From<loadshare::language::Error> for Error {
    fn from(error: loadshare::language::Error) -> Self {
        invalid(error.0)
    }
}

impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        invalid(error.to_string())
    }
}

/// Runs the body of a callback, and turns a panic into an error.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    loadshare::catch_panic(|| Ok(work()))?
}
