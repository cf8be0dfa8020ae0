//! The options of an `.input` or an `.output`.

use std::path::{Path, PathBuf};

use crate::failure::{Result, fail, warn};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Directive<'a>(&'a [(String, String)]);

impl<'a> Directive<'a> {
    pub fn new(options: &'a [(String, String)]) -> Self {
        Directive(options)
    }

    /// Warns of each option that `what` has no use for. Soufflé ignores such options, so they are no error.
    pub fn warn_of_others(&self, relation: &str, what: &str, used: &[&str]) {
        for (key, _) in self.0.iter().filter(|(key, _)| !used.iter().any(|used| used.eq_ignore_ascii_case(key))) {
            warn(format!("{relation}: the option {key} is ignored; the options of {what} are {}", used.join(", ")));
        }
    }

    pub fn io(&self) -> &'a str {
        self.get("IO").unwrap_or("file")
    }

    /// The name that stands for the relation's in files, tables and titles.
    pub fn name(&self, relation: &'a str) -> &'a str {
        self.get("name").unwrap_or(relation)
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.0.iter().rev().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value.as_str())
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>> {
        match self.get(key) {
            None => Ok(None),
            Some(value) if value.eq_ignore_ascii_case("true") => Ok(Some(true)),
            Some(value) if value.eq_ignore_ascii_case("false") => Ok(Some(false)),
            Some(value) => fail(format!("{key} must be true or false, not '{value}'")),
        }
    }

    pub fn delimiter(&self) -> Option<String> {
        self.get("delimiter").map(|text| text.replace("\\t", "\t"))
    }

    /// Whether the directive says where its rows are, so that `--db` does not.
    pub fn is_placed(&self) -> bool {
        ["IO", "filename", "dbname"].iter().any(|key| self.get(key).is_some())
    }

    /// The directory of its files: its own option `key`, else the command line's.
    pub fn directory(&self, key: &str, given: Option<&Path>) -> PathBuf {
        self.get(key).map(Path::new).or(given).unwrap_or(Path::new("")).to_owned()
    }

    pub fn database(&self, directory: &Path, relation: &str, given: Option<&Path>) -> PathBuf {
        match (self.get("dbname").or(self.get("filename")), given) {
            (Some(name), _) => directory.join(name),
            (None, Some(path)) => path.to_owned(),
            (None, None) => directory.join(format!("{relation}.sqlite")),
        }
    }
}

/// A file's extension in lower case, under any `.gz`.
pub fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.trim_end_matches(".gz").rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

/// Whether a file's name says that it has a JSON value a line.
pub fn is_json_lines(path: &Path) -> bool {
    matches!(extension(path).as_str(), "jsonl" | "ndjson")
}
