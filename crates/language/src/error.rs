//! The error of every stage.

use std::fmt;

/// A refusal, worded for the program's author: the place, where there is one, and the cause.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error(pub String);

/// A value or an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
