//! SQLite's tables and views as tables.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use arrow::array::RecordBatch;
use loadshare::{Column, Type};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags};

use super::{Table, columns, matching};
use crate::directive::quoted;
use crate::facts::{Cells, Values};
use crate::failure::{Context, Result, fail};

const BATCH_ROWS: usize = 1 << 14;

/// One connection a file, in one transaction, so that all its tables are read as of one moment.
#[derive(Default)]
pub struct Databases(HashMap<PathBuf, Database>);

#[derive(Clone)]
pub struct Database {
    path: PathBuf,
    connection: Rc<Connection>,
}

impl Databases {
    pub fn open(&mut self, path: &Path) -> Result<&Database> {
        if !self.0.contains_key(path) {
            let connection = Rc::new(connect(path).at(path.display())?);
            self.0.insert(path.into(), Database { path: path.into(), connection });
        }
        Ok(&self.0[path])
    }
}

fn connect(path: &Path) -> Result<Connection> {
    std::fs::metadata(path)?;
    // Opened for writing where that is allowed, since only then does closing remove the write-ahead log's files.
    let connection = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    connection.execute_batch("PRAGMA query_only = ON; PRAGMA trusted_schema = OFF; BEGIN")?;
    connection.query_row("SELECT count(*) FROM sqlite_schema", [], |_| Ok(()))?;
    Ok(connection)
}

pub struct Stored {
    database: Database,
    name: String,
    columns: Vec<Column>,
    /// Each column's name in the table.
    sources: Vec<String>,
    is_declared: bool,
}

impl Database {
    pub fn table(&self, name: &str, declared: Option<&[Column]>) -> Result<Option<Stored>> {
        self.describe(name, declared).at(format_args!("{}, table {name}", self.path.display()))
    }

    fn describe(&self, name: &str, declared: Option<&[Column]>) -> Result<Option<Stored>> {
        let mut statement =
            self.connection.prepare("SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden <> 1")?;
        let stored = statement.query_map([name], |row| Ok((row.get::<_, String>(0)?, row.get::<_, String>(1)?)))?;
        let stored = stored.collect::<rusqlite::Result<Vec<_>>>()?;
        if stored.is_empty() {
            return Ok(None);
        }
        let names: Vec<_> = stored.iter().map(|(name, _)| name.as_str()).collect();
        let (columns, sources) = match declared {
            Some(declared) => {
                (declared.to_vec(), matching(declared, &names)?.iter().map(|at| names[*at].into()).collect())
            }
            None => (self.columns(name, &stored)?, names.iter().map(|name| name.to_string()).collect()),
        };
        Ok(Some(Stored {
            database: self.clone(),
            name: name.into(),
            columns,
            sources,
            is_declared: declared.is_some(),
        }))
    }

    /// SQLite's declared types bind no value, so a column has the type of what it holds. One that
    /// mixes text and numbers fails only if it is read.
    fn columns(&self, table: &str, stored: &[(String, String)]) -> Result<Vec<Column>> {
        let initial = |(name, _): &(String, String)| format!("group_concat(DISTINCT typeof({}))", quoted(name));
        let sql =
            format!("SELECT {} FROM {}", stored.iter().map(initial).collect::<Vec<_>>().join(", "), quoted(table));
        let classes: Vec<Option<String>> =
            self.connection.query_row(&sql, [], |row| (0..stored.len()).map(|index| row.get(index)).collect())?;
        let column = |((name, affinity), classes): (&(String, String), Option<String>)| {
            let (classes, affinity) = (classes.unwrap_or_default(), affinity.to_uppercase());
            let declares = |words: &[&str]| words.iter().any(|word| affinity.contains(word));
            let ty = match () {
                _ if classes.contains("real") => Type::Float64,
                _ if classes.contains("integer") => Type::Int64,
                _ if classes.contains("text") => Type::Text,
                _ if classes.contains("blob") || declares(&["BLOB"]) => Type::Blob,
                _ if declares(&["CHAR", "CLOB", "TEXT", "DATE", "TIME"]) => Type::Text,
                _ if declares(&["REAL", "FLOA", "DOUB"]) => Type::Float64,
                _ => Type::Int64,
            };
            Column { name: name.clone(), ty }
        };
        Ok(stored.iter().zip(classes).map(column).collect())
    }
}

impl Stored {
    fn batches(&self, wanted: &[usize]) -> Result<Vec<RecordBatch>> {
        let names: Vec<_> = wanted.iter().map(|column| quoted(&self.sources[*column])).collect();
        let list = if names.is_empty() { "1".into() } else { names.join(", ") };
        let mut statement = self.database.connection.prepare(&format!("SELECT {list} FROM {}", quoted(&self.name)))?;
        let mut rows = statement.query([])?;
        let read = || wanted.iter().map(|column| &self.columns[*column]);
        let mut batches = Vec::new();
        loop {
            let mut all: Vec<_> = read().map(|column| Cells::new(columns::kind(&column.ty))).collect();
            let mut count = 0;
            while count < BATCH_ROWS
                && let Some(row) = rows.next()?
            {
                for (index, (cells, column)) in all.iter_mut().zip(wanted).enumerate() {
                    self.push(cells, row.get_ref(index)?, &self.columns[*column].ty)
                        .or_else(|why| fail(format!("column {}: {why}", self.sources[*column])))?;
                }
                count += 1;
            }
            let arrays = all.into_iter().zip(read()).map(|(cells, column)| columns::array(cells, &column.ty));
            batches.push(columns::batch(read(), arrays.collect::<Result<_>>()?, count)?);
            if count < BATCH_ROWS {
                return Ok(batches);
            }
        }
    }

    /// A declaration converts a value where nothing is lost.
    fn push(&self, cells: &mut Cells, value: ValueRef, ty: &Type) -> std::result::Result<(), String> {
        match (value, &mut cells.values) {
            (ValueRef::Null, _) => cells.push_null(),
            (ValueRef::Integer(value), Values::Number(values)) => values.push(value),
            (ValueRef::Real(value), Values::Float(values)) => values.push(value),
            (ValueRef::Integer(value), Values::Float(_)) if value as f64 as i128 != i128::from(value) => {
                return Err(format!("{value} is among floats, and a float cannot hold it exactly"));
            }
            (ValueRef::Integer(value), _) => cells.push_text(itoa::Buffer::new().format(value))?,
            (ValueRef::Real(value), _) => cells.push_text(&format!("{value:?}"))?,
            (ValueRef::Blob(bytes), _) if *ty == Type::Blob => cells.push_bytes(bytes)?,
            (ValueRef::Blob(bytes), _) => return Err(format!("a blob of {} bytes is among other values", bytes.len())),
            (ValueRef::Text(bytes), _) => {
                let text = str::from_utf8(bytes).map_err(|_| format!("'{}' is not UTF-8", bytes.escape_ascii()))?;
                if !self.is_declared && *ty != Type::Text {
                    return Err(format!(
                        "the text {text:?} is among numbers; declare the column as a symbol to read both"
                    ));
                }
                cells.push_text(text)?;
            }
        }
        Ok(())
    }
}

impl Table for Stored {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, columns: &[usize]) -> Result<Vec<RecordBatch>> {
        self.batches(columns).at(format_args!("{}, table {}", self.database.path.display(), self.name))
    }
}
