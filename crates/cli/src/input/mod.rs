//! Finds each input's rows, and reads them into Arrow batches.

mod columns;
mod json;
mod parquet;
mod sqlite;
mod text;

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{RecordBatch, StringArray};
use loadshare::{Column, Input, Parameter, Scan, values_from_arrow};

use crate::arguments::Arguments;
use crate::directive::{Directive, extension};
use crate::facts::Style;
use crate::failure::{Context, Result, fail, warn};

/// Where an input without a `filename` is looked for, in order.
const EXTENSIONS: [&str; 7] = ["facts", "facts.gz", "parquet", "csv", "csv.gz", "tsv", "tsv.gz"];

/// Some of an input's rows. A declared input's tables have its columns, in its order.
trait Table {
    fn columns(&self) -> &[Column];

    /// Batches with these of its columns.
    fn read(&self, columns: &[usize]) -> Result<Vec<RecordBatch>>;
}

/// The tables of a program's inputs.
pub struct Inputs {
    tables: HashMap<String, Vec<Box<dyn Table>>>,
    /// The files that were found by a relation's name or given by `--input`, which no output may replace.
    pub files: Vec<PathBuf>,
}

impl Inputs {
    pub fn open(inputs: &[Input], arguments: &Arguments) -> Result<Inputs> {
        if let Some((name, _)) = arguments.input.iter().find(|(name, _)| !inputs.iter().any(|i| i.name == *name)) {
            let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
            return fail(format!("--input {name}: the program has no such input; it has: {}", names.join(", ")));
        }
        let mut finder = Finder { arguments, databases: sqlite::Databases::default(), files: Vec::new() };
        if let Some(path) = &arguments.db {
            finder.databases.open(path)?;
        }
        let mut tables = HashMap::new();
        for input in inputs.iter().filter(|input| !arguments.param.iter().any(|(name, _)| *name == input.name)) {
            let found = finder.tables(input).at(format_args!("cannot read {}", input.name))?;
            if !found.is_empty() {
                tables.insert(input.name.clone(), found);
            }
        }
        Ok(Inputs { tables, files: finder.files })
    }

    /// Each input's columns. Where it has several tables, they get the type that holds them all.
    pub fn columns(&self) -> Result<HashMap<String, Vec<Column>>> {
        let mut all = HashMap::new();
        for (name, tables) in &self.tables {
            let mut columns = tables[0].columns().to_vec();
            for other in tables[1..].iter().map(|table| table.columns()).filter(|other| *other != tables[0].columns()) {
                let agree = |(a, b): (&Column, &Column)| a.name == b.name && a.ty.widest() == b.ty.widest();
                if other.len() != columns.len() || !columns.iter().zip(other).all(agree) {
                    return fail(format!(
                        "the files of {name} differ in their columns or types; declare it with .decl"
                    ));
                }
                columns.iter_mut().for_each(|column| column.ty = column.ty.widest());
            }
            all.insert(name.clone(), columns);
        }
        Ok(all)
    }

    /// The batches of each scan. It closes the databases, so that outputs can be written to them.
    pub fn read(self, scans: &[Scan]) -> Result<Vec<Vec<RecordBatch>>> {
        let read = |scan: &Scan| {
            let mut batches = Vec::new();
            for table in self.tables.get(&scan.input).into_iter().flatten() {
                batches.extend(table.read(&scan.columns).at(format_args!("cannot read {}", scan.input))?);
            }
            Ok(batches)
        };
        scans.iter().map(read).collect()
    }
}

struct Finder<'a> {
    arguments: &'a Arguments,
    databases: sqlite::Databases,
    files: Vec<PathBuf>,
}

impl Finder<'_> {
    fn tables(&mut self, input: &Input) -> Result<Vec<Box<dyn Table>>> {
        let mut directives = Vec::new();
        for (index, options) in input.directives.iter().enumerate() {
            if !input.directives[..index].contains(options) {
                directives.push(Directive::new(&input.name, options));
            }
        }
        if directives.is_empty() {
            directives.push(Directive::default());
        }
        let given = self.arguments.input.iter().filter(|(name, _)| *name == input.name);
        let given: Vec<_> = given.map(|(_, path)| PathBuf::from(path)).collect();
        if !given.is_empty() {
            self.files.extend(given.iter().cloned());
            return given.iter().map(|path| self.file(input, directives[0], path, false)).collect();
        }
        directives.into_iter().filter_map(|directive| self.table(input, directive).transpose()).collect()
    }

    fn table(&mut self, input: &Input, directive: Directive) -> Result<Option<Box<dyn Table>>> {
        let (name, database) = (&input.name, self.arguments.db.as_deref());
        let table_name = directive.get("table").unwrap_or(name);
        let database = database.filter(|_| !directive.is_placed() || directive.get("IO") == Some("sqlite"));
        if let Some(path) = database.filter(|_| !directive.is_placed())
            && let Some(table) = self.databases.open(path)?.table(table_name, input.declared.as_deref())?
        {
            return Ok(Some(Box::new(table)));
        }
        if !input.required && input.directives.is_empty() {
            return Ok(None);
        }
        let directory = directive.directory("fact-dir", self.arguments.fact_dir.as_deref());
        let extensions = match directive.get("IO").unwrap_or("file") {
            "stdin" | "json" => return self.file(input, directive, Path::new("-"), true).map(Some),
            "sqlite" => {
                return self.sqlite(input, directive, &directive.database(&directory, name, database)).map(Some);
            }
            "file" => &EXTENSIONS[..],
            "csv" => &["csv", "csv.gz"],
            "parquet" => &["parquet"],
            "jsonfile" => &["json"],
            other => {
                return fail(format!("IO={other} is none of file, stdin, csv, parquet, sqlite, json and jsonfile"));
            }
        };
        if let Some(file) = directive.get("filename") {
            return self.file(input, directive, &directory.join(file), true).map(Some);
        }
        let mut paths = extensions.iter().map(|extension| directory.join(format!("{name}.{extension}")));
        let Some(path) = paths.find(|path| path.exists()) else {
            let table =
                database.map_or(String::new(), |path| format!("no table {table_name} in {}, and ", path.display()));
            let first = directory.join(format!("{name}.{}", extensions[0]));
            let others = if extensions.len() > 2 { " (or .csv, .tsv, .parquet)" } else { "" };
            return fail(format!(
                "there is {table}no file {}{others}; name the directory with -F, or the file with --input {name}=FILE",
                first.display()
            ));
        };
        self.files.push(path.clone());
        self.file(input, directive, &path, false).map(Some)
    }

    fn sqlite(&mut self, input: &Input, directive: Directive, path: &Path) -> Result<Box<dyn Table>> {
        let name = directive.get("table").unwrap_or(&input.name);
        match self.databases.open(path)?.table(name, input.declared.as_deref())? {
            Some(table) => Ok(Box::new(table)),
            None => fail(format!("there is no table {name} in {}", path.display())),
        }
    }

    /// `as_souffle` is for a file that the program names: Soufflé reads it as facts whatever its extension.
    fn file(&mut self, input: &Input, directive: Directive, path: &Path, as_souffle: bool) -> Result<Box<dyn Table>> {
        let (io, extension) = (directive.get("IO"), extension(path));
        let declared = input.declared.as_deref();
        let encoding = match directive.get("encoding") {
            Some(label) => Some(crate::arguments::encoding(label).or_else(fail)?),
            None => self.arguments.encoding,
        };
        let is_single = declared.is_some_and(|columns| columns.len() == 1);
        let is_csv = extension == "csv" || path == Path::new("-") && !as_souffle;
        let style = match (io, extension.as_str()) {
            (Some("parquet"), _) | (_, "parquet") => return Ok(Box::new(parquet::File::open(path, declared)?)),
            (Some("json" | "jsonfile"), _) => return Ok(Box::new(json::read(path, encoding, declared)?)),
            (_, "json") if !as_souffle => return Ok(Box::new(json::read(path, encoding, declared)?)),
            (_, "sqlite" | "sqlite3" | "db") if !as_souffle => return self.sqlite(input, directive, path),
            (Some("csv"), _) => Style::Csv,
            _ if declared.is_none() && (is_csv || extension == "tsv") => Style::Csv,
            _ if directive.flag("rfc4180")? == Some(true) => Style::Rfc4180,
            (_, "csv") if !as_souffle && (is_single || directive.get("delimiter").is_some()) => Style::Csv,
            _ if is_csv => Style::FactsOrCsv,
            _ => Style::Facts,
        };
        Ok(Box::new(text::read(path, encoding, style, directive, declared)?))
    }
}

/// The relations of `--param`. A value has its declared type, else the one it looks like; quotes make it text.
pub fn parameters(inputs: &[Input], given: &[(String, String)]) -> Result<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for (name, _) in given {
        if parameters.iter().any(|parameter| parameter.name == *name) {
            continue;
        }
        let written: Vec<_> =
            given.iter().filter(|(other, _)| other == name).map(|(_, value)| value.as_str()).collect();
        let bare: Vec<_> = written.iter().map(|text| unquoted(text)).collect();
        let declared =
            inputs.iter().find(|input| input.name == *name).and_then(|input| input.declared.as_ref()?.first());
        let text = StringArray::from(bare.clone());
        let ty = match declared {
            Some(column) => column.ty.clone(),
            None if bare != written => loadshare::Type::Text,
            None => columns::infer(&[&text]),
        };
        let array = columns::convert(Arc::new(text), &ty).at(format_args!("--param {name}"))?;
        parameters.push(Parameter { name: name.clone(), values: values_from_arrow(&array, &ty)?, ty });
    }
    Ok(parameters)
}

fn unquoted(text: &str) -> &str {
    ['"', '\''].iter().find_map(|quote| text.strip_prefix(*quote)?.strip_suffix(*quote)).unwrap_or(text)
}

/// A table that was read whole when it was opened.
struct Loaded {
    columns: Vec<Column>,
    batches: Vec<RecordBatch>,
    /// Warnings about columns, which matter only if the column is read.
    doubts: Vec<(usize, String)>,
}

impl Table for Loaded {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, columns: &[usize]) -> Result<Vec<RecordBatch>> {
        self.doubts.iter().filter(|(column, _)| columns.contains(column)).for_each(|(_, doubt)| warn(doubt));
        self.batches.iter().map(|batch| Ok(batch.project(columns)?)).collect()
    }
}

/// The bytes of a file, or of standard input for `-`, with gzip undone.
fn contents(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    if path == Path::new("-") {
        std::io::stdin().read_to_end(&mut bytes)?;
    } else {
        bytes = std::fs::read(path)?;
    }
    if bytes.starts_with(b"\x1f\x8b") {
        let packed = std::mem::take(&mut bytes);
        flate2::read::MultiGzDecoder::new(&packed[..]).read_to_end(&mut bytes).at("its gzip data is damaged")?;
    }
    Ok(bytes)
}

/// The table's column for each declared one: by name if it has them all, else by position if the counts agree.
fn matching(declared: &[Column], names: &[&str]) -> Result<Vec<usize>> {
    let position = |column: &Column| {
        let exact = names.iter().position(|name| *name == column.name);
        exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(&column.name)))
    };
    match declared.iter().map(position).collect() {
        Some(positions) => Ok(positions),
        None if declared.len() == names.len() => Ok((0..names.len()).collect()),
        None => {
            let wanted: Vec<_> = declared.iter().map(|column| column.name.as_str()).collect();
            fail(format!(
                "its columns ({}) match ({}) neither by name nor in number",
                names.join(", "),
                wanted.join(", ")
            ))
        }
    }
}
