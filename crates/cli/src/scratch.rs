//! The hidden directory in which outputs wait beside their places, and the removal of those that killed runs left.
//!
//! A run holds a lock on each of its own, which the system lets go however the run ends. So one that can be locked
//! belongs to no run.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;

use tempfile::TempDir;

const PREFIX: &str = ".loadshare-staging-";

/// Dropping it removes the directory with all that is in it.
pub struct Scratch {
    directory: TempDir,
    /// `None` where a directory cannot be opened. There, and where it cannot be locked, no run removes another's.
    _lock: Option<File>,
}

impl Scratch {
    /// A new one in `parent`.
    pub fn new(parent: &Path) -> io::Result<Scratch> {
        loop {
            let directory = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
            let lock = File::open(directory.path()).ok();
            // Until it is locked, another run can take it for stale.
            let is_taken = lock.as_ref().is_some_and(|lock| matches!(lock.try_lock(), Err(TryLockError::WouldBlock)));
            if !is_taken && directory.path().exists() {
                return Ok(Scratch { directory, _lock: lock });
            }
        }
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }
}

/// Removes those in `parent` that belong to no run. One that cannot be removed is no reason to fail.
pub fn remove_stale(parent: &Path) {
    for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
        let is_scratch = entry.file_name().to_string_lossy().starts_with(PREFIX);
        if is_scratch
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
            && let Ok(lock) = File::open(entry.path())
            && lock.try_lock().is_ok()
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}
