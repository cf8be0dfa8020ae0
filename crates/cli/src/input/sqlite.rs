//! SQLite's tables and views as tables.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use arrow::array::RecordBatch;
use loadshare::Column;
use loadshare::host::quote::sql_name;
use loadshare::host::sqlite::{BatchReader, Cell, InputColumn, ReadError, input_columns};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Statement};

use super::table::Table;
use crate::failure::{Context, Result, fail};
use crate::output::MARK;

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

pub struct SqliteTable {
    database: Database,
    name: String,
    inputs: Vec<InputColumn>,
    /// Those of `inputs`.
    columns: Vec<Column>,
}

impl Database {
    /// `None` only if nothing has this name. A view that cannot be read is an error.
    pub fn table(&self, name: &str, declared: Option<&[Column]>) -> Result<Option<SqliteTable>> {
        self.describe(name, declared).at(format_args!("{}, table {name}", self.path.display()))
    }

    /// Whether it has a table or a view of this name.
    pub fn has_table(&self, name: &str) -> Result<bool> {
        let columns =
            self.connection.prepare("SELECT 1 FROM pragma_table_xinfo(?)").and_then(|mut find| find.exists([name]));
        columns.at(format_args!("{}, table {name}", self.path.display()))
    }

    /// The columns of the table or view of this name, unless an earlier run has written it.
    pub fn foreign_columns(&self, name: &str) -> Option<Vec<String>> {
        let query = "SELECT c.name FROM sqlite_schema s, pragma_table_info(s.name) c \
                     WHERE s.name = ? COLLATE NOCASE AND instr(s.sql, ?) = 0";
        let mut statement = self.connection.prepare(query).ok()?;
        let names: Vec<_> =
            statement.query_map([name, MARK], |row| row.get(0)).ok()?.map_while(std::result::Result::ok).collect();
        (!names.is_empty()).then_some(names)
    }

    fn describe(&self, name: &str, declared: Option<&[Column]>) -> Result<Option<SqliteTable>> {
        let mut statement =
            self.connection.prepare("SELECT name, type FROM pragma_table_xinfo(?) WHERE hidden <> 1")?;
        let stored = statement.query_map([name], |row| Ok((row.get(0)?, row.get(1)?)))?;
        let stored = stored.collect::<rusqlite::Result<Vec<(String, String)>>>()?;
        if stored.is_empty() {
            return Ok(None);
        }
        let mut inputs = input_columns(&stored, declared);
        if declared.is_none() {
            self.survey(name, &mut inputs)?;
        }
        let columns = inputs.iter().map(|input| input.column.clone()).collect();
        Ok(Some(SqliteTable { database: self.clone(), name: name.into(), inputs, columns }))
    }

    /// Gives the columns the types of their values.
    fn survey(&self, table: &str, inputs: &mut [InputColumn]) -> Result<()> {
        let mut statement = self.select(table, inputs)?;
        let mut rows = statement.query([])?;
        while !inputs.iter().all(InputColumn::is_settled)
            && let Some(row) = rows.next()?
        {
            for (index, input) in inputs.iter_mut().enumerate() {
                if let Some(class) = cell(row.get_ref(index)?).class() {
                    input.see(class);
                }
            }
        }
        Ok(())
    }

    fn select(&self, table: &str, inputs: &[InputColumn]) -> Result<Statement<'_>> {
        let names: Vec<_> = inputs.iter().map(|input| sql_name(&input.stored_name)).collect();
        let list = if names.is_empty() { "1".into() } else { names.join(", ") };
        Ok(self.connection.prepare(&format!("SELECT {list} FROM {}", sql_name(table)))?)
    }
}

fn cell(value: ValueRef<'_>) -> Cell<'_> {
    match value {
        ValueRef::Null => Cell::Null,
        ValueRef::Integer(integer) => Cell::Integer(integer),
        ValueRef::Real(real) => Cell::Real(real),
        ValueRef::Text(bytes) => Cell::Text(bytes),
        ValueRef::Blob(bytes) => Cell::Blob(bytes),
    }
}

impl SqliteTable {
    fn batches(&self, wanted: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let inputs: Vec<_> = wanted.iter().map(|&column| self.inputs[column].clone()).collect();
        let mut statement = self.database.select(&self.name, &inputs)?;
        let mut rows = statement.query([])?;
        let mut reader = BatchReader::new(inputs);
        while let Some(row) = rows.next()? {
            for index in 0..wanted.len() {
                match reader.push(index, cell(row.get_ref(index)?)) {
                    Ok(()) => {}
                    Err(ReadError::Memory(error)) => return Err(error.into()),
                    Err(ReadError::Misfit { column, cell, cause }) => {
                        return fail(format!("column {column}: {cell:#} {cause}"));
                    }
                }
            }
            if reader.end_row() {
                take(reader.take()?)?;
            }
        }
        take(reader.take()?)
    }
}

impl Table for SqliteTable {
    fn columns(&self) -> &[Column] {
        &self.columns
    }

    fn read(&self, columns: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        self.batches(columns, take).at(format_args!("{}, table {}", self.database.path.display(), self.name))
    }
}
