//! What a run has written and not yet made final. All of it becomes final at the end, or none does.
//!
//! It is global because the thread that handles Ctrl-C must undo it, whatever the others are doing.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use rusqlite::{Connection, OpenFlags};

use crate::failure::{Context, Result, fail};
use crate::scratch::Scratch;

struct Staging {
    /// One in each directory that is written to.
    scratches: Vec<Scratch>,
    /// Files in them, and the paths they will take.
    files: Vec<(PathBuf, PathBuf)>,
    /// Each in a transaction.
    databases: Vec<(PathBuf, Connection)>,
    /// Directories and databases that this run made, outermost first.
    made: Vec<PathBuf>,
}

static STAGING: Mutex<Staging> =
    Mutex::new(Staging { scratches: Vec::new(), files: Vec::new(), databases: Vec::new(), made: Vec::new() });

impl Staging {
    fn discard(&mut self) {
        self.files.clear();
        self.scratches.clear();
        self.databases.clear();
        for path in self.made.drain(..).rev() {
            // A directory that someone else has written to stays.
            let _ = if path.is_dir() { fs::remove_dir(path) } else { fs::remove_file(path) };
        }
    }

    fn make_directory(&mut self, directory: &Path) -> std::io::Result<()> {
        let missing: Vec<_> = directory.ancestors().take_while(|path| !path.exists()).map(Path::to_owned).collect();
        self.made.extend(missing.into_iter().rev());
        fs::create_dir_all(directory)
    }
}

/// Makes Ctrl-C, SIGTERM and a hangup undo everything and end the process at once. Under `nohup` a hangup does nothing.
pub fn undo_on_interrupt(before_exit: impl Fn() + Send + 'static) -> Result<()> {
    // SAFETY: this sets no handler, and no other thread of ours runs yet.
    #[cfg(unix)]
    let ignores_hangups = unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) } == libc::SIG_IGN;
    ctrlc::set_handler(move || {
        // The lock is kept, so that nothing is staged between here and the exit.
        let mut staging = STAGING.lock();
        staging.discard();
        before_exit();
        let _ = writeln!(std::io::stderr(), "interrupted");
        std::process::exit(130);
    })?;
    #[cfg(unix)]
    if ignores_hangups {
        // SAFETY: this sets no handler.
        unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    }
    Ok(())
}

/// The one name of a file, whether or not it exists: through links, so that a link stays a link.
pub fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    if is_descriptor(&path) {
        return path;
    }
    fs::canonicalize(&path).unwrap_or_else(|_| match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) => {
            // Once a `..` has left the directories that are still to be made, links count again.
            let joined = resolved(parent).join(name);
            fs::canonicalize(&joined).unwrap_or(joined)
        }
        (Some(parent), None) => resolved(parent).parent().map_or(path.clone(), Path::to_owned),
        _ => path,
    })
}

/// Whether `path` names one of this process's open files, which the shell may have opened to append to.
fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|name| path.starts_with(name))
}

/// A file that will take the place of `path`.
pub fn file(path: &Path) -> Result<File> {
    let existing = fs::metadata(path).ok();
    match &existing {
        Some(metadata) if metadata.is_dir() => return fail("it is a directory"),
        // A device or a pipe cannot be replaced.
        Some(metadata) if !metadata.is_file() || is_descriptor(path) => {
            return Ok(File::options().append(true).open(path)?);
        }
        Some(metadata) if metadata.permissions().readonly() => return fail("the file is read-only"),
        _ => {}
    }
    let path = resolved(path);
    let directory = path.parent().unwrap_or(&path);
    let mut staging = STAGING.lock();
    staging.make_directory(directory)?;
    let known = staging.scratches.iter().position(|scratch| scratch.path().parent() == Some(directory));
    if known.is_none() {
        staging.scratches.push(Scratch::new(directory)?);
    }
    let scratch = &staging.scratches[known.unwrap_or(staging.scratches.len() - 1)];
    let temporary = scratch.path().join(staging.files.len().to_string());
    let file = File::create_new(&temporary)?;
    if let Some(metadata) = existing {
        file.set_permissions(metadata.permissions())?;
    }
    staging.files.push((temporary, path));
    Ok(file)
}

/// Runs `work` in the transaction of the database at `path`, a [`resolved`] path. Ctrl-C waits for it, so it must be short.
pub fn with_database<T>(path: &Path, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    let mut staging = STAGING.lock();
    if let Some((_, connection)) = staging.databases.iter().find(|(open, _)| open == path) {
        return work(connection);
    }
    if !path.exists() {
        staging.make_directory(path.parent().unwrap_or(path))?;
        staging.made.push(path.into());
    }
    let connection =
        Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE)?;
    // With foreign keys on, replacing a table could delete rows of others.
    connection.execute_batch("PRAGMA foreign_keys = OFF; PRAGMA trusted_schema = OFF; BEGIN IMMEDIATE")?;
    let result = work(&connection);
    staging.databases.push((path.into(), connection));
    result
}

/// Databases go first, since a commit can fail and a rename hardly can.
pub fn commit() -> Result<()> {
    let mut staging = STAGING.lock();
    for (path, connection) in std::mem::take(&mut staging.databases) {
        connection.execute_batch("COMMIT").at(format_args!("cannot write {}", path.display()))?;
    }
    staging.made.clear();
    for (temporary, path) in std::mem::take(&mut staging.files) {
        fs::rename(temporary, &path).at(format_args!("cannot write {}", path.display()))?;
    }
    Ok(())
}

pub fn discard() {
    STAGING.lock().discard();
}
