//! The library's error.

use std::fmt;

use loadshare_language::{Code, Diagnostic};

/// Why a call failed. Its text is written for the program's author.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The program, an argument or an input is wrong.
    Invalid(String),
    /// A rule failed on the data, or a limit on iterations was reached.
    Evaluation(String),
    /// The run does not fit in `memory_limit`.
    Memory(String),
    /// A temporary file could not be written or read.
    Io(String),
    /// The caller stopped the run.
    Cancelled,
    /// A fault in Loadshare.
    Internal(String),
}

/// The result of a call that can fail.
pub type Result<T> = std::result::Result<T, Error>;

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Memory(text) if text.is_empty() => f.write_str("out of memory: raise memory_limit"),
            Error::Invalid(text) | Error::Evaluation(text) | Error::Memory(text) | Error::Io(text) => f.write_str(text),
            Error::Cancelled => f.write_str("the run was cancelled"),
            Error::Internal(text) => write!(f, "internal error in Loadshare, please report it: {text}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<loadshare_language::Error> for Error {
    fn from(error: loadshare_language::Error) -> Self {
        Error::Invalid(error.0)
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Error::Invalid(diagnostic.message)
    }
}

/// It has no place: [`Query::prepare_diagnosed`](crate::Query::prepare_diagnosed) and
/// [`Run::diagnose`](crate::Run::diagnose) give those.
impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let code = match error {
            Error::Invalid(_) => Code::Argument,
            Error::Evaluation(_) => Code::Evaluation,
            Error::Memory(_) => Code::Memory,
            Error::Io(_) => Code::Io,
            Error::Cancelled => Code::Cancelled,
            Error::Internal(_) => Code::Internal,
        };
        Diagnostic::new(code, error.to_string())
    }
}

/// Whoever knows what was being built fills in the text.
impl From<loadshare_kernels::OutOfMemory> for Error {
    fn from(_: loadshare_kernels::OutOfMemory) -> Self {
        Error::Memory(String::new())
    }
}

impl From<arrow::error::ArrowError> for Error {
    fn from(error: arrow::error::ArrowError) -> Self {
        Error::Internal(error.to_string())
    }
}

impl From<datafusion_common::DataFusionError> for Error {
    fn from(error: datafusion_common::DataFusionError) -> Self {
        Error::Internal(error.to_string())
    }
}

/// Runs `work`, and turns a panic into an error, so that none crosses into a host.
pub fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::Internal(text.unwrap_or("a panic").to_owned()))
    })
}
