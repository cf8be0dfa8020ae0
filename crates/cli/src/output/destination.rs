//! Decides where each result goes, and in what form.

use std::path::{Path, PathBuf};

use loadshare::OutputDirective;

use super::text::{Notation, Quoting};
use crate::arguments::{Arguments, Format};
use crate::directive::{Directive, extension};
use crate::failure::{Result, fail};
use crate::staging::resolved;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Destination {
    /// `.printsize`.
    Size,
    /// Standard output. A frame is Soufflé's rules and title around the rows.
    Screen {
        notation: Notation,
        framed: bool,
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
            (Destination::Table { database, name }, Destination::Table { database: other, name: other_name }) => {
                database == other && name.eq_ignore_ascii_case(other_name)
            }
            _ => self.file().is_some_and(|path| Some(path) == other.file() && (path.is_file() || !path.exists())),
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
    for directive in directives.iter().filter(|directive| directive.name == name) {
        let next = match directive.size_only {
            true => Destination::Size,
            false => destination(name, Directive::new(name, &directive.options), alone, arguments)?,
        };
        all.retain(|earlier| *earlier != next && !earlier.collides(&next));
        all.push(next);
    }
    if all.is_empty() {
        // A query is a question, and its answer is no table to keep.
        let is_kept = arguments.output_dir.is_some()
            || arguments.output_format == Some(Format::Parquet)
            || arguments.db.is_some() && name != "query";
        all.push(match is_kept {
            true => destination(name, Directive::default(), alone, arguments)?,
            false => {
                let format = arguments.output_format.unwrap_or(Format::Facts);
                Destination::Screen { notation: notation(format, Directive::default(), !alone)?, framed: !alone }
            }
        });
    }
    Ok(all)
}

fn destination(name: &str, directive: Directive, alone: bool, arguments: &Arguments) -> Result<Destination> {
    let to_screen = arguments.output_dir.as_deref() == Some(Path::new("-"));
    let directory = directive.directory("output-dir", arguments.output_dir.as_deref().filter(|_| !to_screen));
    let (io, filename) = (directive.get("IO"), directive.get("filename"));
    let to_database = arguments.db.is_some() && arguments.output_dir.is_none() && arguments.output_format.is_none();
    if (io == Some("sqlite") && !to_screen) || (to_database && !directive.is_placed()) {
        let database = resolved(&directive.database(&directory, name, arguments.db.as_deref()));
        return Ok(Destination::Table { database, name: directive.get("table").unwrap_or(name).into() });
    }
    let states_form = filename.is_some() || directive.get("delimiter").is_some() || directive.get("rfc4180").is_some();
    let format = match io.unwrap_or("file") {
        "stdoutprintsize" => return Ok(Destination::Size),
        "csv" => Format::Csv,
        "json" | "jsonfile" => Format::Json,
        "parquet" if !to_screen => Format::Parquet,
        "file" if !to_screen && filename.is_some_and(|file| extension(Path::new(file)) == "parquet") => Format::Parquet,
        "file" | "stdout" | "sqlite" | "parquet" => {
            arguments.output_format.filter(|_| !states_form).unwrap_or(Format::Facts)
        }
        other => return fail(format!("IO={other} is none of file, stdout, csv, parquet, sqlite, json and jsonfile")),
    };
    if to_screen || matches!(io, Some("stdout" | "json")) {
        if format == Format::Parquet {
            return fail("Parquet cannot go to standard output; name a directory with -D");
        }
        let framed = io != Some("json") && (arguments.output_format.is_none() || !alone);
        return Ok(Destination::Screen { notation: notation(format, directive, to_screen && framed)?, framed });
    }
    let gzip = directive.flag("compress")?.unwrap_or(filename.is_some_and(|file| file.ends_with(".gz")));
    let file = match (filename, format) {
        (Some(file), _) => file.to_owned(),
        // A quoted name can hold anything, and must not lead out of the directory.
        (None, _) if name.contains(std::path::is_separator) => return fail("its name is no file name; set filename="),
        (None, Format::Parquet) => format!("{name}.parquet"),
        (None, Format::Json) => format!("{name}.json{}", if gzip { ".gz" } else { "" }),
        (None, Format::Facts | Format::Csv) => format!("{name}.csv{}", if gzip { ".gz" } else { "" }),
    };
    let path = resolved(&directory.join(file));
    Ok(match format {
        Format::Parquet => Destination::Parquet(path),
        _ => Destination::File { path, notation: notation(format, directive, false)?, gzip },
    })
}

fn notation(format: Format, directive: Directive, headers: bool) -> Result<Notation> {
    let quoting = match format {
        Format::Json => {
            return match directive.get("format") {
                None => Ok(Notation::Json { objects: directive.get("IO").is_none() }),
                Some(form @ ("list" | "object")) => Ok(Notation::Json { objects: form == "object" }),
                Some(other) => fail(format!("format must be list or object, not '{other}'")),
            };
        }
        Format::Csv => Quoting::AsNeeded,
        _ if directive.flag("rfc4180")? == Some(true) => Quoting::AllText,
        _ => Quoting::Never,
    };
    let delimiter = directive.delimiter().unwrap_or_else(|| if quoting == Quoting::Never { "\t" } else { "," }.into());
    if quoting != Quoting::Never && (delimiter.is_empty() || delimiter.contains('"')) {
        return fail("where fields are quoted, a delimiter cannot be empty or hold a quote");
    }
    let headers = directive.flag("headers")?.unwrap_or(headers || format == Format::Csv);
    Ok(Notation::Delimited { delimiter, quoting, headers })
}
