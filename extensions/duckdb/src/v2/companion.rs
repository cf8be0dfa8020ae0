//! Finds and loads `datalog_v2.duckdb_extension`.
//!
//! A file can have the entry point of one API only. So that small second file (companion.c) has v2's, and calls
//! [`datalog_register_v2`](super::datalog_register_v2). It fits one patch release of DuckDB, and another refuses it.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::api::handles::{Connection, is_version_2, text};
use crate::ffi;
use crate::quote::literal;

/// The two files, which lie in one directory.
pub const MAIN: &str = "datalog.duckdb_extension";
pub const COMPANION: &str = "datalog_v2.duckdb_extension";

/// The bytes that DuckDB reads from the end of an extension, and those of one field among them.
const FOOTER: usize = 512;
const FIELD: usize = 32;

/// Loads the companion, and tells whether DuckDB took it.
pub fn load(connection: &Connection) -> bool {
    let Some(main) = own_file().filter(|_| is_version_2()) else { return false };
    let companion = main.with_file_name(COMPANION);
    let allows_unsigned = || connection.run("SELECT 1 WHERE current_setting('allow_unsigned_extensions')");
    if is_installed(&main) && !is_installed(&companion) && allows_unsigned().unwrap_or(false) {
        // In a directory that cannot be written, the extension works without the companion.
        let _ = unpack(&main, &companion);
    }
    connection.run(&format!("LOAD {}", literal(&companion.to_string_lossy()))).is_ok()
}

/// The file that this code was loaded from.
fn own_file() -> Option<PathBuf> {
    // SAFETY: `dladdr` fills the struct, whose name then lives as long as this library.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        let is_found = libc::dladdr(own_file as *const _, &mut info) != 0;
        is_found.then(|| PathBuf::from(text(info.dli_fname)))
    }
}

/// Whether INSTALL put the file there. The directory is then DuckDB's own, and not one of the user's.
fn is_installed(file: &Path) -> bool {
    file.with_added_extension("info").is_file()
}

/// Writes the copy that the main file carries, if it is for this release and is not there yet.
fn unpack(main: &Path, companion: &Path) -> io::Result<()> {
    let content = carried_copy(main)?;
    // SAFETY: the API is attached, and the version is a static string.
    let release = unsafe { text(ffi::duckdb_library_version()) };
    let mut fields = content[content.len().saturating_sub(FOOTER)..].chunks(FIELD);
    let fits = fields.any(|field| field_text(field) == release);
    if !fits || fs::read(companion).is_ok_and(|present| present == content) {
        return Ok(());
    }
    // Another process may be loading it, so it must appear whole. Whoever can read the main file can read this one.
    let staged = tempfile::NamedTempFile::new_in(companion.parent().ok_or(io::ErrorKind::NotFound)?)?;
    fs::write(&staged, content)?;
    fs::set_permissions(&staged, fs::metadata(main)?.permissions())?;
    Ok(staged.persist(companion).map(drop)?)
}

/// package.sh puts the companion after the library, then a field with its length, and then the footer.
fn carried_copy(main: &Path) -> io::Result<Vec<u8>> {
    let mut file = File::open(main)?;
    let end = file.seek(SeekFrom::End(-((FIELD + FOOTER) as i64)))?;
    let mut field = [0; FIELD];
    file.read_exact(&mut field)?;
    let length: u64 = field_text(&field).parse().map_err(io::Error::other)?;
    file.seek(SeekFrom::Start(end.checked_sub(length).ok_or(io::ErrorKind::InvalidData)?))?;
    let mut content = Vec::new();
    file.take(length).read_to_end(&mut content)?;
    Ok(content)
}

fn field_text(field: &[u8]) -> &str {
    str::from_utf8(field).unwrap_or_default().trim_end_matches('\0')
}
