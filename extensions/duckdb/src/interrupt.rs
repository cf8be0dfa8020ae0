//! Ctrl-C for clients that do not pass it on to DuckDB, as Python's does not on some paths.

use std::sync::atomic::{AtomicU64, Ordering};

use loadshare::{Error, Result};

static INTERRUPTS: AtomicU64 = AtomicU64::new(0);

/// Cancels every run that is in progress in this process. The Python package calls it on SIGINT.
#[unsafe(no_mangle)]
pub extern "C" fn datalog_interrupt() {
    INTERRUPTS.fetch_add(1, Ordering::Relaxed);
}

/// Notices the interrupts that come after it is made.
pub struct Watch(u64);

impl Watch {
    pub fn start() -> Self {
        Watch(INTERRUPTS.load(Ordering::Relaxed))
    }

    pub fn check(&self) -> Result<()> {
        if INTERRUPTS.load(Ordering::Relaxed) == self.0 { Ok(()) } else { Err(Error::Cancelled) }
    }
}
