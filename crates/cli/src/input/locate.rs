//! Decides where an input's rows are and in what format, from its directives, the flags and the files that exist.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use loadshare::host::{find_input, refuse_hidden};
use loadshare::{Input, Parsed, StoredTable};

use super::sqlite::Databases;
use crate::arguments::Arguments;
use crate::directive::{Directive, extension, is_json_lines};
use crate::facts::Style;
use crate::failure::{Context, Result, fail, warn};

/// Where an input without a `filename` is looked for, in order. Each may also end in `.gz`.
const EXTENSIONS: [&str; 7] = ["facts", "parquet", "csv", "tsv", "jsonl", "ndjson", "json"];

pub enum InputFormat {
    Text(Style),
    Json,
    Parquet,
}

pub enum Place {
    /// Standard input is `-`.
    File(PathBuf, InputFormat),
    Table {
        database: PathBuf,
        name: String,
    },
}

/// A place, and the options to read it with.
pub struct Location<'a> {
    pub place: Place,
    pub directive: Directive<'a>,
}

impl Location<'_> {
    pub fn is_standard_input(&self) -> bool {
        matches!(&self.place, Place::File(path, _) if path == Path::new("-"))
    }

    pub fn warn_of_unused_options(&self, relation: &str) {
        let (what, options): (_, &[&str]) = match self.place {
            Place::File(_, InputFormat::Text(_)) => (
                "an input of delimited text",
                &["delimiter", "headers", "rfc4180", "columns", "skip", "comment", "encoding", "compress"],
            ),
            Place::File(_, InputFormat::Json) => ("a JSON input", &["format", "encoding", "compress"]),
            Place::File(_, InputFormat::Parquet) => ("a Parquet input", &[]),
            Place::Table { .. } => ("a SQLite input", &["dbname", "table"]),
        };
        self.directive.warn_of_others(relation, what, &[&["IO", "filename", "name", "fact-dir"], options].concat());
    }
}

pub struct Locator<'a> {
    program: &'a Parsed,
    arguments: &'a Arguments,
    /// The files of `--input`, by the input's name as the program spells it.
    given: Vec<(&'a str, &'a Path)>,
    /// The inputs that a `--param` stands for.
    parameters: Vec<&'a str>,
    pub databases: Databases,
}

impl<'a> Locator<'a> {
    pub fn new(program: &'a Parsed, inputs: &'a [Input], arguments: &'a Arguments) -> Result<Self> {
        let named = |name: &str| find_input(inputs, name, "--input").ok().map(|input| input.name.as_str());
        let parameters: Vec<_> = arguments.param.iter().filter_map(|(name, _)| named(name)).collect();
        let mut given = Vec::new();
        for (name, path) in &arguments.input {
            let Some(input) = named(name) else {
                refuse_hidden(program, name, "--input")?;
                let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
                return fail(format!("--input {name}: the program has no such input; it has: {}", names.join(", ")));
            };
            given.push((input, Path::new(path)));
        }
        let mut databases = Databases::default();
        if let Some(path) = &arguments.db {
            databases.open(path)?;
        }
        Ok(Locator { program, arguments, given, parameters, databases })
    }

    /// Whether the input is needed and no parameter stands for it. If not, a file given for it gets a warning.
    pub fn is_to_be_read(&self, input: &Input, is_needed: bool) -> bool {
        let is_parameter = self.parameters.contains(&input.name.as_str());
        if (is_parameter || !is_needed) && self.given.iter().any(|(name, _)| *name == input.name) {
            let reason = if is_parameter { "--param gives its rows" } else { "no output needs it" };
            warn(format!("--input {} is not read, since {reason}", input.name));
        }
        is_needed && !is_parameter
    }

    pub fn encoding(&self, directive: Directive) -> Result<Option<&'static Encoding>> {
        match directive.get("encoding") {
            Some(label) => crate::arguments::encoding(label).map(Some).or_else(fail),
            None => Ok(self.arguments.encoding),
        }
    }

    /// The places of an input's rows. An input that need not have rows can have none.
    pub fn locate<'i>(&mut self, input: &'i Input) -> Result<Vec<Location<'i>>> {
        let mut directives: Vec<Directive> = Vec::new();
        for directive in input.directives.iter().map(|options| Directive::new(options)) {
            if !directives.contains(&directive) {
                directives.push(directive);
            }
        }
        let first = directives.first().copied().unwrap_or_default();
        let given: Vec<_> = self.given.iter().filter(|(name, _)| *name == input.name).collect();
        let mut locations = Vec::new();
        if !given.is_empty() {
            if directives.len() > 1 {
                warn(format!("--input {} replaces all its .inputs, and has the options of the first", input.name));
            }
            for (_, path) in given {
                let place = file(input, first, path, false).at(format_args!("cannot read {}", input.name))?;
                locations.push(Location { place, directive: first });
            }
            return Ok(locations);
        }
        if directives.is_empty() {
            directives.push(first);
        }
        for directive in directives {
            locations.extend(self.place(input, directive)?.map(|place| Location { place, directive }));
        }
        Ok(locations)
    }

    /// The table or the file that a derived relation would read if it had no rules and no facts.
    pub fn unread(&mut self, relation: &Input, is_output: bool) -> Option<StoredTable> {
        let name = &relation.name;
        let database = self.arguments.db.as_deref().and_then(|path| self.databases.open(path).ok());
        if let Some(names) = database.and_then(|database| database.foreign_columns(name)) {
            return Some(StoredTable { relation: name.clone(), width: Some(names.len()), names: Some(names) });
        }
        // A declared relation reads a file only by its `.input`.
        let directory = self.arguments.fact_dir.clone().unwrap_or_default();
        let resolved = |directory: Option<&Path>| directory.unwrap_or(Path::new(".")).canonicalize().ok();
        // In any other format, the file may be what an earlier run has written.
        let is_written_there =
            is_output && resolved(self.arguments.fact_dir.as_deref()) == resolved(self.arguments.output_dir.as_deref());
        let extensions = if is_written_there { &["facts"][..] } else { &EXTENSIONS };
        let has_file = relation.declared.is_none() && default_file(&directory, name, extensions).is_some();
        has_file.then(|| StoredTable { relation: name.clone(), width: None, names: None })
    }

    fn place(&mut self, input: &Input, directive: Directive) -> Result<Option<Place>> {
        let unreadable = format!("cannot read {}", input.name);
        let name = directive.name(&input.name);
        let table = directive.get("table").unwrap_or(name);
        let database = self.arguments.db.as_deref().filter(|_| !directive.is_placed());
        if let Some(path) = database
            && self.databases.open(path)?.has_table(table).at(&unreadable)?
        {
            return Ok(Some(Place::Table { database: path.into(), name: table.into() }));
        }
        if !input.required && input.directives.is_empty() {
            return Ok(None);
        }
        let directory = directive.directory("fact-dir", self.arguments.fact_dir.as_deref());
        let extensions = match directive.io() {
            "stdin" | "json" => return file(input, directive, Path::new("-"), true).map(Some).at(&unreadable),
            "sqlite" => {
                let database = directive.database(&directory, name, self.arguments.db.as_deref());
                return Ok(Some(Place::Table { database, name: table.into() }));
            }
            "file" => &EXTENSIONS[..],
            "csv" => &["csv", "tsv"],
            "parquet" => &["parquet"],
            "jsonfile" => &["json", "jsonl", "ndjson"],
            other => {
                let known = "file, stdin, csv, parquet, sqlite, json and jsonfile";
                return fail(format!("{unreadable}: IO={other} is none of {known}"));
            }
        };
        if let Some(named) = directive.get("filename") {
            return file(input, directive, &directory.join(named), true).map(Some).at(&unreadable);
        }
        if let Some(path) = default_file(&directory, name, extensions) {
            return file(input, directive, &path, false).map(Some).at(&unreadable);
        }
        let missing = format!(
            "there is {}no file {}{}; name the directory with -F, or the file with --input {}=FILE",
            database.map_or(String::new(), |path| format!("no table {table} in {}, and ", path.display())),
            directory.join(format!("{name}.{}", extensions[0])).display(),
            if extensions == EXTENSIONS { " (or .csv, .tsv, .parquet, .json)" } else { "" },
            input.name
        );
        if input.directives.is_empty() {
            // Only its lack of rules makes it an input, so its name may be a slip.
            let stems = stems(&directory);
            let diagnostic = self.program.missing_table(&input.name, &Vec::from_iter(stems.iter().map(String::as_str)));
            return fail(format!("{}\nnote: {missing}", diagnostic.to_string().trim_end()));
        }
        fail(format!("{unreadable}: {missing}"))
    }
}

/// The first file that has a relation's name and one of the extensions.
fn default_file(directory: &Path, name: &str, extensions: &[&str]) -> Option<PathBuf> {
    let names = extensions.iter().flat_map(|extension| ["", ".gz"].map(|gzip| format!("{name}.{extension}{gzip}")));
    names.map(|name| directory.join(name)).find(|path| path.exists())
}

/// The relations that a directory has files for.
fn stems(directory: &Path) -> Vec<String> {
    let paths = Path::new(".").join(directory).read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let stem = |path: PathBuf| Some(path.file_name()?.to_str()?.trim_end_matches(".gz").rsplit_once('.')?.0.to_owned());
    paths.filter(|path| EXTENSIONS.contains(&extension(path).as_str())).filter_map(stem).collect()
}

/// `is_named` is for a file that the program names: Soufflé reads it as facts whatever its extension.
fn file(input: &Input, directive: Directive, path: &Path, is_named: bool) -> Result<Place> {
    let is_declared = input.declared.is_some();
    let is_single = input.declared.as_ref().is_some_and(|columns| columns.len() == 1);
    let has_delimiter = directive.get("delimiter").is_some();
    let is_rfc4180 = directive.flag("rfc4180")? == Some(true);
    let extension = if path == Path::new("-") && !is_named { "-".to_owned() } else { extension(path) };
    let format = match (directive.io(), extension.as_str()) {
        ("parquet", _) | (_, "parquet") => InputFormat::Parquet,
        ("json" | "jsonfile", _) => InputFormat::Json,
        ("csv", "tsv") => InputFormat::Text(Style::Tsv),
        ("csv", _) => InputFormat::Text(Style::Csv),
        _ if is_json_lines(path) => InputFormat::Json,
        (_, "json") if !is_named || starts_as_json(path) => InputFormat::Json,
        (_, "sqlite" | "sqlite3" | "db") if !is_named => {
            let name = directive.get("table").unwrap_or(directive.name(&input.name)).into();
            return Ok(Place::Table { database: path.into(), name });
        }
        (_, "tsv") if !is_declared || !(is_named || is_rfc4180 && has_delimiter) => InputFormat::Text(Style::Tsv),
        (_, "csv" | "-") if !is_declared => InputFormat::Text(Style::FactsOrCsv),
        _ if is_rfc4180 => InputFormat::Text(Style::Rfc4180),
        (_, "csv") if !is_named && (is_single || has_delimiter) => InputFormat::Text(Style::Csv),
        (_, "csv" | "-") => InputFormat::Text(Style::FactsOrCsv),
        (_, "tsv") => InputFormat::Text(Style::FactsOrTsv),
        _ => InputFormat::Text(Style::Facts),
    };
    Ok(Place::File(path.into(), format))
}

/// Whether a file starts as no fact does. Only a regular file can be read twice.
fn starts_as_json(path: &Path) -> bool {
    let mut start = Vec::new();
    let _ = path.is_file().then(|| std::fs::File::open(path)?.take(256).read_to_end(&mut start));
    start.retain(|byte| byte.is_ascii_graphic());
    matches!(start[..], [b'{', ..] | [b'[', b'[' | b'{' | b']', ..])
}
