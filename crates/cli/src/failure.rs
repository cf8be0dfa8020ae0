//! Errors and warnings, as the user reads them.

use std::fmt::Display;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Debug)]
pub struct Failure(pub String);

pub type Result<T> = std::result::Result<T, Failure>;

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Failure(error.to_string())
    }
}

pub fn fail<T>(message: impl Into<String>) -> Result<T> {
    Err(Failure(message.into()))
}

pub trait Context<T> {
    /// Puts the place before the cause.
    fn at(self, place: impl Display) -> Result<T>;
}

impl<T, E: Into<Failure>> Context<T> for std::result::Result<T, E> {
    fn at(self, place: impl Display) -> Result<T> {
        self.map_err(|error| Failure(format!("{place}: {}", error.into().0)))
    }
}

static SILENT: AtomicBool = AtomicBool::new(false);

pub fn silence_warnings() {
    SILENT.store(true, Ordering::Relaxed);
}

pub fn warn(message: impl Display) {
    if !SILENT.load(Ordering::Relaxed) {
        // A closed standard error is no reason to fail.
        let _ = writeln!(std::io::stderr(), "warning: {message}");
    }
}
