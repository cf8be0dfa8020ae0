//! The files and tables that a run reads, which none of its outputs may replace.

use std::path::{Path, PathBuf};

use loadshare::{Files, LocalFiles};

use crate::failure::{Result, fail};

/// What all names of one file have in common: its links, and the descriptors that are open on it.
#[derive(Debug, Clone, PartialEq, Eq)]
struct FileId(#[cfg(unix)] (u64, u64), #[cfg(not(unix))] PathBuf);

impl FileId {
    /// `None` unless it is a regular file. Writing to a terminal or a pipe replaces nothing.
    fn of(path: &Path) -> Option<FileId> {
        let metadata = std::fs::metadata(path).ok().filter(std::fs::Metadata::is_file)?;
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;
        #[cfg(unix)]
        return Some(FileId((metadata.dev(), metadata.ino())));
        #[cfg(not(unix))]
        return std::fs::canonicalize(path).ok().map(FileId);
    }
}

#[derive(Default)]
pub struct Protected {
    /// Whether the user lets outputs replace the files of inputs. The program and databases stay protected.
    in_place: bool,
    /// Each with the name that the user gave it.
    files: Vec<(FileId, PathBuf)>,
    databases: Vec<(FileId, PathBuf)>,
    /// A database, a table in it, and whether its input must have a table.
    tables: Vec<(FileId, String, bool)>,
}

impl Protected {
    pub fn new(in_place: bool) -> Self {
        Protected { in_place, ..Protected::default() }
    }

    /// An input's file. Standard input is `-`.
    pub fn add_file(&mut self, path: &Path) {
        if !self.in_place {
            self.protect(path);
        }
    }

    fn protect(&mut self, path: &Path) {
        let path = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
        self.files.extend(FileId::of(path).map(|id| (id, path.into())));
    }

    pub fn add_database(&mut self, path: &Path) {
        self.databases.extend(FileId::of(path).map(|id| (id, path.into())));
        // Committed rows can be in the write-ahead log alone.
        let mut log = path.as_os_str().to_owned();
        log.push("-wal");
        self.protect(log.as_ref());
    }

    pub fn add_table(&mut self, database: &Path, name: &str, is_required: bool) {
        self.add_database(database);
        self.tables.extend(FileId::of(database).map(|id| (id, name.into(), is_required)));
    }

    /// Fails if writing the file `path` would replace what the run reads. `what` is to be written.
    pub fn check_file(&self, what: &str, path: &Path) -> Result<()> {
        refuse_among(self.files.iter().chain(&self.databases), what, path)
    }

    /// The same for a table. Returns whether the run reads it even so: a relation without rules may be both an output
    /// and, if there is a table of its name, an input, as there is after the first run.
    pub fn check_table(&self, what: &str, database: &Path, name: &str) -> Result<bool> {
        refuse_among(&self.files, what, database)?;
        let id = FileId::of(database);
        let same =
            || self.tables.iter().filter(|table| Some(&table.0) == id.as_ref() && table.1.eq_ignore_ascii_case(name));
        if same().any(|(_, table, is_required)| *is_required || !table.eq_ignore_ascii_case(what)) {
            return fail(format!(
                "{what} would replace the input table {name} of {}; name another with .output {what}(table=\"...\")",
                database.display()
            ));
        }
        Ok(same().next().is_some())
    }
}

fn refuse_among<'a>(files: impl IntoIterator<Item = &'a (FileId, PathBuf)>, what: &str, path: &Path) -> Result<()> {
    let id = FileId::of(path);
    match files.into_iter().find(|(input, _)| Some(input) == id.as_ref()) {
        Some((_, input)) => fail(format!(
            "{what} would replace the input {}; name another file, or another directory with -D \
             (--in-place allows it for a file of facts)",
            input.display()
        )),
        None => Ok(()),
    }
}

/// Reads a program and its includes, and protects each.
impl Files for Protected {
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>> {
        self.protect(path);
        LocalFiles.read(path)
    }
}
