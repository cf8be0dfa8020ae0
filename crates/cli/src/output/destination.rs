//! Decides where each result goes, and in what form.

use std::path::{Path, PathBuf};

use loadshare::OutputDirective;

use super::notation::{Notation, Quoting};
use crate::arguments::{Arguments, OutputFormat};
use crate::directive::{Directive, extension, is_json_lines};
use crate::failure::{Result, fail, warn};
use crate::staging::resolved;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Destination {
    /// `.printsize`, with the name to print.
    Size(String),
    /// Standard output. With a title, Soufflé's frame stands around the rows.
    Screen {
        notation: Notation,
        title: Option<String>,
    },
    File {
        path: PathBuf,
        notation: Notation,
        gzip: bool,
    },
    Parquet(PathBuf),
    Table {
        database: PathBuf,
        name: String,
        /// Whether a table that loadshare did not write may be replaced.
        replace: bool,
    },
}

impl Destination {
    pub fn file(&self) -> Option<&Path> {
        match self {
            Destination::File { path, .. } | Destination::Parquet(path) => Some(path),
            _ => None,
        }
    }

    /// Whether the later of the two would replace the earlier.
    pub fn collides(&self, other: &Destination) -> bool {
        match (self, other) {
            (
                Destination::Table { database, name, .. },
                Destination::Table { database: other, name: other_name, .. },
            ) => database == other && name.eq_ignore_ascii_case(other_name),
            _ => self.path().is_some_and(|path| other.is_replaced_by(path)),
        }
    }

    /// Whether writing the file `path`, a [`resolved`] one, would replace it.
    pub fn is_replaced_by(&self, path: &Path) -> bool {
        self.path() == Some(path) && (path.is_file() || !path.exists())
    }

    /// Its file or its database.
    fn path(&self) -> Option<&Path> {
        match self {
            Destination::Table { database, .. } => Some(database),
            _ => self.file(),
        }
    }

    /// What it is called, and the options that it has a use for besides those that say where it is.
    fn options(&self) -> (&'static str, &'static [&'static str]) {
        match self {
            Destination::Size(_) => ("a size", &[]),
            Destination::Screen { notation: Notation::Json { .. }, .. } => ("printed JSON", &["format"]),
            Destination::Screen { .. } => ("printed rows", &["delimiter", "headers", "rfc4180"]),
            Destination::File { notation: Notation::Json { .. }, .. } => ("a JSON output", &["format", "compress"]),
            Destination::File { .. } => {
                ("an output of delimited text", &["delimiter", "headers", "rfc4180", "compress"])
            }
            Destination::Parquet(_) => ("a Parquet output", &[]),
            Destination::Table { .. } => ("a SQLite output", &["dbname", "table"]),
        }
    }
}

impl std::fmt::Display for Destination {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.path() {
            Some(path) => path.display().fmt(f),
            None => f.write_str("standard output"),
        }
    }
}

/// The destinations of the relation `name`. `alone` says that the run has no other result.
pub fn destinations(
    name: &str,
    directives: &[OutputDirective],
    alone: bool,
    arguments: &Arguments,
) -> Result<Vec<Destination>> {
    let mut all: Vec<Destination> = Vec::new();
    for written in directives.iter().filter(|directive| directive.name == name) {
        let directive = Directive::new(&written.options);
        let next = match written.size_only {
            true => Destination::Size(directive.name(name).into()),
            false => destination(name, directive, alone, arguments)?,
        };
        warn_of_unused_options(name, directive, &next, arguments);
        if all.iter().any(|earlier| *earlier != next && earlier.collides(&next)) {
            warn(format!("{name} has several .outputs to {next}, and only the last is written"));
        }
        all.retain(|earlier| *earlier != next && !earlier.collides(&next));
        all.push(next);
    }
    if all.is_empty() {
        // A query is a question, and its answer is no table to keep.
        let is_kept = arguments.output_dir.is_some()
            || arguments.output_format == Some(OutputFormat::Parquet)
            || arguments.db.is_some() && name != "query";
        all.push(match is_kept {
            true => destination(name, Directive::default(), alone, arguments)?,
            false => {
                let format = arguments.output_format.unwrap_or(OutputFormat::Facts);
                let title = (!alone).then(|| name.to_owned());
                Destination::Screen { notation: notation(format, Directive::default(), !alone)?, title }
            }
        });
    }
    Ok(all)
}

fn warn_of_unused_options(name: &str, directive: Directive, destination: &Destination, arguments: &Arguments) {
    let (what, options) = destination.options();
    // With `-D-` the user asks to print what would have gone elsewhere.
    let placing: &[&str] = match destination {
        Destination::Screen { .. } if prints_all(arguments) => {
            &["filename", "output-dir", "dbname", "table", "compress"]
        }
        Destination::Screen { .. } | Destination::Size(_) => &[],
        _ => &["filename", "output-dir"],
    };
    directive.warn_of_others(name, what, &[&["IO", "name"], placing, options].concat());
}

fn prints_all(arguments: &Arguments) -> bool {
    arguments.output_dir.as_deref() == Some(Path::new("-"))
}

fn destination(relation: &str, directive: Directive, alone: bool, arguments: &Arguments) -> Result<Destination> {
    let name = directive.name(relation);
    let to_screen = prints_all(arguments);
    let directory = directive.directory("output-dir", arguments.output_dir.as_deref().filter(|_| !to_screen));
    let io = directive.io();
    let filename = directive.get("filename");
    let to_database = arguments.db.is_some() && arguments.output_dir.is_none() && arguments.output_format.is_none();
    if (io == "sqlite" && !to_screen) || (to_database && !directive.is_placed()) {
        let database = resolved(&directive.database(&directory, name, arguments.db.as_deref()));
        let name = directive.get("table").unwrap_or(name).into();
        return Ok(Destination::Table { database, name, replace: arguments.replace });
    }
    if io == "stdoutprintsize" {
        return Ok(Destination::Size(name.into()));
    }
    let format = format(relation, directive, arguments)?;
    if to_screen || matches!(io, "stdout" | "json") {
        if format == OutputFormat::Parquet {
            return fail("Parquet cannot go to standard output; name a directory with -D");
        }
        let framed = io != "json" && (arguments.output_format.is_none() || !alone);
        let notation = notation(format, directive, to_screen && framed)?;
        return Ok(Destination::Screen { notation, title: framed.then(|| name.to_owned()) });
    }
    let gzip = directive.flag("compress")?.unwrap_or(filename.is_some_and(|file| file.ends_with(".gz")));
    let file = match (filename, format) {
        (Some(file), _) => file.to_owned(),
        // A quoted name can hold anything, and must not lead out of the directory.
        (None, _) if name.contains(std::path::is_separator) => return fail("its name is no file name; set filename="),
        (None, OutputFormat::Parquet) => format!("{name}.parquet"),
        (None, OutputFormat::Json) => format!("{name}.json{}", if gzip { ".gz" } else { "" }),
        (None, OutputFormat::Facts | OutputFormat::Csv) => format!("{name}.csv{}", if gzip { ".gz" } else { "" }),
    };
    let path = resolved(&directory.join(file));
    Ok(match format {
        OutputFormat::Parquet => Destination::Parquet(path),
        _ => Destination::File { path, notation: notation(format, directive, false)?, gzip },
    })
}

/// The format that a directive states, else that of `--output-format`.
fn format(relation: &str, directive: Directive, arguments: &Arguments) -> Result<OutputFormat> {
    let to_screen = prints_all(arguments);
    let file = directive.get("filename").map(Path::new);
    let ends_in = |wanted: &str| file.is_some_and(|file| extension(file) == wanted);
    let is_stated = match directive.io() {
        "csv" => return Ok(OutputFormat::Csv),
        "json" | "jsonfile" => return Ok(OutputFormat::Json),
        "parquet" if !to_screen => return Ok(OutputFormat::Parquet),
        "file" if !to_screen && ends_in("parquet") => return Ok(OutputFormat::Parquet),
        "file" if !to_screen && file.is_some_and(is_json_lines) => return Ok(OutputFormat::Json),
        "file" | "stdout" | "sqlite" | "parquet" => {
            ["delimiter", "rfc4180"].iter().any(|key| directive.get(key).is_some())
        }
        other => return fail(format!("IO={other} is none of file, stdout, csv, parquet, sqlite, json and jsonfile")),
    };
    let suits_file = |format: OutputFormat| match format {
        OutputFormat::Csv => ends_in("csv"),
        OutputFormat::Json => ends_in("json"),
        OutputFormat::Facts | OutputFormat::Parquet => false,
    };
    Ok(match arguments.output_format {
        Some(format) if !is_stated && (file.is_none() || suits_file(format)) => format,
        Some(OutputFormat::Facts) | None => OutputFormat::Facts,
        Some(_) => {
            warn(format!(
                "{relation} is written as a fact file, whatever --output-format says, since its .output has a \
                 filename, a delimiter or rfc4180; set IO=csv, IO=jsonfile or IO=parquet there"
            ));
            OutputFormat::Facts
        }
    })
}

fn notation(format: OutputFormat, directive: Directive, headers: bool) -> Result<Notation> {
    let quoting = match (format, directive.flag("rfc4180")?) {
        (OutputFormat::Json, _) => {
            let lines = directive.get("filename").is_some_and(|file| is_json_lines(Path::new(file)));
            return match directive.get("format") {
                None => Ok(Notation::Json { objects: lines || directive.get("IO").is_none(), lines }),
                Some(form @ ("list" | "object")) => Ok(Notation::Json { objects: form == "object", lines }),
                Some(other) => fail(format!("format must be list or object, not '{other}'")),
            };
        }
        (OutputFormat::Csv, None | Some(true)) => Quoting::AsNeeded,
        (_, Some(true)) => Quoting::AllText,
        _ => Quoting::Never,
    };
    let has_commas = format == OutputFormat::Csv || quoting == Quoting::AllText;
    let delimiter = directive.delimiter().unwrap_or_else(|| if has_commas { "," } else { "\t" }.into());
    if quoting != Quoting::Never && (delimiter.is_empty() || delimiter.contains('"')) {
        return fail("where fields are quoted, a delimiter cannot be empty or hold a quote");
    }
    let headers = directive.flag("headers")?.unwrap_or(headers || format == OutputFormat::Csv);
    Ok(Notation::Delimited { delimiter, quoting, headers })
}
