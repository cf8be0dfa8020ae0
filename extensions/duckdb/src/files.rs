//! Reads a program and its includes under the host's sandbox.

use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;

use loadshare::{Error, Files, Parsed, Preprocessing, Result, Text, Type, parse};

use crate::api::function::Binder;
use crate::api::handles::{Constant, Owned, c_text, text};
use crate::api::types::LogicalType;
use crate::ffi;

/// The first arguments of a table function that reads the program which the SQL `program` gives.
/// The text goes as a BLOB because the API cuts a VARCHAR at a NUL.
pub fn program_arguments(program: &str) -> String {
    format!(
        "encode(({program})::VARCHAR), current_setting('enable_external_access'), \
         current_setting('allowed_directories'), current_setting('allowed_paths'), current_setting('temp_directory')"
    )
}

pub fn program_parameters() -> Vec<LogicalType> {
    let of = LogicalType::of;
    let paths = || LogicalType::list(&Type::Text);
    vec![of(&Type::Blob), of(&Type::Bool), paths(), paths(), of(&Type::Text)]
}

/// Parses the program that [`program_arguments`] give.
pub fn bound_program(binder: &Binder) -> Result<Parsed> {
    let argument = binder.argument(0).bytes().map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    match binder.context() {
        Some(context) => parse_argument(argument, &mut HostFiles(context)),
        None => {
            let paths = |index| {
                binder.argument(index).elements().iter().filter_map(Constant::text).map(PathBuf::from).collect()
            };
            let open = binder.argument(1).flag().unwrap_or(false);
            parse_argument(argument, &mut Sandbox { open, directories: paths(2), files: paths(3) })
        }
    }
}

pub fn parse_argument(argument: Option<String>, files: &mut dyn Files) -> Result<Parsed> {
    let argument = argument.ok_or_else(|| Error::Invalid("the program is NULL: give its text or a .dl file".into()))?;
    Ok(parse(Text::from_argument(&argument), &Preprocessing::default(), files)?)
}

/// Where the host spills, if it may. The context's word counts for more than an argument's.
pub fn temp_directory(binder: &Binder) -> Option<PathBuf> {
    let setting = match binder.context() {
        // SAFETY: the context is alive, and the value is a new one.
        Some(context) => unsafe {
            Constant::new(ffi::duckdb_client_context_get_config_option(
                context.raw,
                c"temp_directory".as_ptr(),
                null_mut(),
            ))
        },
        None => binder.argument(4),
    };
    setting.text().filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Reads to the end, with `read` giving the number of bytes that it put in its buffer.
pub fn read_all(mut read: impl FnMut(&mut [u8]) -> io::Result<usize>) -> io::Result<Vec<u8>> {
    // A device can go on for ever.
    const MOST_BYTES: usize = 256 << 20;
    let mut bytes = Vec::new();
    let mut buffer = [0; 16 << 10];
    while bytes.len() <= MOST_BYTES {
        match read(&mut buffer)? {
            0 => return Ok(bytes),
            count => {
                bytes.try_reserve(count)?;
                bytes.extend_from_slice(&buffer[..count]);
            }
        }
    }
    Err(io::Error::other("the file is larger than 256 MiB"))
}

/// An error of the host's file system, which tells a missing file only by its words.
pub fn host_error(message: String) -> io::Error {
    let missing = message.contains("No such file or directory");
    io::Error::new(if missing { ErrorKind::NotFound } else { ErrorKind::Other }, message)
}

/// The caller's file system, which applies the sandbox itself.
struct HostFiles(Owned<ffi::duckdb_client_context>);

impl Files for HostFiles {
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        // SAFETY: the context is alive, each handle is a new one, and `read` gets its buffer's size.
        unsafe {
            let failure = |error| {
                let error = Owned::new(error, ffi::duckdb_destroy_error_data);
                host_error(text(ffi::duckdb_error_data_message(error.raw)))
            };
            let system =
                Owned::new(ffi::duckdb_client_context_get_file_system(self.0.raw), ffi::duckdb_destroy_file_system);
            let options = Owned::new(ffi::duckdb_create_file_open_options(), ffi::duckdb_destroy_file_open_options);
            ffi::duckdb_file_open_options_set_flag(options.raw, ffi::duckdb_file_flag_DUCKDB_FILE_FLAG_READ, true);
            let mut file = Owned::new(null_mut(), ffi::duckdb_destroy_file_handle);
            let path = c_text(&path.to_string_lossy());
            if ffi::duckdb_file_system_open(system.raw, path.as_ptr(), options.raw, &mut file.raw) != ffi::DuckDBSuccess
            {
                return Err(failure(ffi::duckdb_file_system_error_data(system.raw)));
            }
            read_all(|buffer| {
                let count = ffi::duckdb_file_handle_read(file.raw, buffer.as_mut_ptr().cast(), buffer.len() as i64);
                usize::try_from(count).map_err(|_| failure(ffi::duckdb_file_handle_error_data(file.raw)))
            })
        }
    }
}

/// The host's settings, applied here for a host whose API has no file system.
struct Sandbox {
    open: bool,
    directories: Vec<PathBuf>,
    files: Vec<PathBuf>,
}

impl Sandbox {
    fn allows(&self, path: &Path) -> bool {
        let Some(path) = resolved(path) else { return false };
        self.directories.iter().filter_map(|directory| resolved(directory)).any(|directory| path.starts_with(directory))
            || self.files.iter().any(|file| resolved(file).is_some_and(|file| file == path))
    }
}

/// The path without links and `..`. Its last parts need not exist.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    path.canonicalize().ok().or_else(|| Some(resolved(path.parent()?)?.join(path.file_name()?)))
}

impl Files for Sandbox {
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        if !self.open && !self.allows(path) {
            return Err(io::Error::new(
                ErrorKind::PermissionDenied,
                "file system operations are disabled by configuration",
            ));
        }
        let mut file = std::fs::File::open(path)?;
        read_all(|buffer| file.read(buffer))
    }
}
