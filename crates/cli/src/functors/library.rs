//! Finds and loads a shared library.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::ffi::{CStr, CString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::NonNull;

use crate::failure::{Result, fail};

/// A library that stays loaded until the process ends.
pub struct Library(NonNull<libc::c_void>);

impl Library {
    /// Loads `libNAME.so` from the first of the `directories` that has it, else from the working directory if there
    /// are none, else from where the system keeps its libraries.
    pub fn open(name: &str, directories: &[PathBuf]) -> Result<Library> {
        let file = PathBuf::from(format!("{DLL_PREFIX}{name}{DLL_SUFFIX}"));
        let here = [PathBuf::from(".")];
        let directories = if directories.is_empty() { &here } else { directories };
        let mut paths = directories.iter().map(|directory| Path::new(".").join(directory).join(&file));
        let found = paths.find(|path| path.is_file());
        let path = CString::new(found.as_ref().unwrap_or(&file).as_os_str().as_bytes())?;
        // SAFETY: the user has asked for this library's code to run. The path ends in a NUL.
        if let Some(handle) = NonNull::new(unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_LAZY) }) {
            return Ok(Library(handle));
        }
        if found.is_none() {
            let searched: Vec<_> = directories.iter().map(|directory| directory.display().to_string()).collect();
            let searched = searched.join(", ");
            return fail(format!("there is no library {} in {searched}: name its directory with -L", file.display()));
        }
        // SAFETY: after a failure, `dlerror` gives a text that lasts until this thread's next call.
        let cause = unsafe { CStr::from_ptr(libc::dlerror()) };
        fail(format!("cannot load the library {name}: {}", cause.to_string_lossy()))
    }

    /// The address of the function with this name.
    pub fn function(&self, name: &str) -> Option<usize> {
        let name = CString::new(name).ok()?;
        // SAFETY: the handle is open, and the name ends in a NUL.
        let address = unsafe { libc::dlsym(self.0.as_ptr(), name.as_ptr()) };
        (!address.is_null()).then(|| address.expose_provenance())
    }
}
