//! Results as ordinary SQLite tables.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use loadshare::Column;
use loadshare::host::column_names;
use loadshare::host::quote::sql_name;
use loadshare::host::sqlite::{Cell, Rows, column_definitions};
use parking_lot::Mutex;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OptionalExtension};

use crate::failure::{Result, fail};
use crate::staging;

/// Stands in the `CREATE TABLE` of our tables, which SQLite keeps, and lets a later run replace them.
/// Databases hold it, so it must never change.
pub const MARK: &str = "/* written by loadshare */";

pub struct TableWriter {
    database: PathBuf,
    name: String,
    columns: Vec<Column>,
    /// Whether each column has had a number that SQLite can hold only as digits.
    has_digits: Mutex<Vec<bool>>,
}

impl TableWriter {
    pub fn create(database: &Path, name: &str, columns: &[Column], replace: bool) -> Result<TableWriter> {
        // A table needs a column, so a nullary relation gets one.
        let has_digits = Mutex::new(vec![false; columns.len().max(1)]);
        let table = TableWriter { database: database.into(), name: name.into(), columns: columns.to_vec(), has_digits };
        staging::with_database(database, |connection| table.make_empty(connection, replace))?;
        Ok(table)
    }

    pub fn write(&self, batch: &RecordBatch) -> Result<()> {
        let rows = Rows::new(batch, &self.columns)?;
        staging::with_database(&self.database, |connection| {
            self.make_way_for_digits(connection, &rows)?;
            let parameters = vec!["?"; rows.width()].join(", ");
            let mut insert = connection.prepare(&format!("INSERT INTO {} VALUES ({parameters})", self.sql()))?;
            for row in 0..rows.count() {
                for column in 0..rows.width() {
                    insert.raw_bind_parameter(column + 1, value(rows.stored_cell(row, column)))?;
                }
                insert.raw_execute()?;
            }
            Ok(())
        })
    }

    fn sql(&self) -> String {
        sql_name(&self.name)
    }

    fn definition(&self) -> String {
        let has_digits = self.has_digits.lock();
        let columns = column_definitions(&self.columns, |column| has_digits[column]);
        format!("CREATE TABLE {} ({MARK} {columns})", self.sql())
    }

    fn make_empty(&self, connection: &Connection, replace: bool) -> Result<()> {
        let name = &self.name;
        let find = "SELECT type, sql FROM sqlite_schema WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE";
        let existing: Option<(String, String)> =
            connection.query_row(find, [name], |row| Ok((row.get(0)?, row.get(1)?))).optional()?;
        let statements = match existing {
            None => self.definition(),
            Some((_, sql)) if sql == self.definition() => format!("DELETE FROM {}", self.sql()),
            Some((_, sql)) if sql.contains(MARK) && self.has_same_names(connection)? => {
                return self.retype(connection, "");
            }
            Some((kind, sql)) if replace || sql.contains(MARK) => {
                format!("DROP {kind} {}; {}", self.sql(), self.definition())
            }
            Some((kind, _)) => {
                return fail(format!(
                    "it has a {kind} {name} that loadshare did not write; pass --replace to replace it, \
                     or name another with .output {name}(table=\"...\")"
                ));
            }
        };
        Ok(connection.execute_batch(&statements)?)
    }

    fn has_same_names(&self, connection: &Connection) -> Result<bool> {
        let names = texts(connection, "SELECT name FROM pragma_table_info(?)", &self.name)?;
        Ok(names == column_names(&self.columns, &[]))
    }

    /// Takes the type off each column that gets digits for the first time.
    fn make_way_for_digits(&self, connection: &Connection, rows: &Rows) -> Result<()> {
        let mut has_changed = false;
        for (column, has_digits) in self.has_digits.lock().iter_mut().enumerate() {
            has_changed |= rows.has_digits(column) && !std::mem::replace(has_digits, true);
        }
        if has_changed {
            let table = format!("main.{}", self.sql());
            let copy = format!("temp.{}", sql_name(&format!("{} so far", self.name)));
            connection.execute_batch(&format!("CREATE TABLE {copy} AS SELECT * FROM {table}"))?;
            self.retype(connection, &format!("INSERT INTO {table} SELECT * FROM {copy}; DROP TABLE {copy}"))?;
        }
        Ok(())
    }

    /// Makes the table again with its present definition, and runs `fill`. The user's indexes and triggers stay.
    fn retype(&self, connection: &Connection, fill: &str) -> Result<()> {
        let find = "SELECT sql FROM sqlite_schema WHERE type IN ('index', 'trigger') AND tbl_name = ? COLLATE NOCASE \
                    AND sql NOT NULL";
        let additions = texts(connection, find, &self.name)?;
        connection.execute_batch(&format!("DROP TABLE {}; {}; {fill}", self.sql(), self.definition()))?;
        // One at a time: `execute` refuses a text that has a second statement.
        additions.iter().try_for_each(|sql| Ok(connection.execute(sql, []).map(drop)?))
    }
}

/// The one column of a query that has one parameter.
fn texts(connection: &Connection, query: &str, parameter: &str) -> Result<Vec<String>> {
    let mut statement = connection.prepare(query)?;
    Ok(statement.query_map([parameter], |row| row.get(0))?.collect::<rusqlite::Result<_>>()?)
}

fn value(cell: Cell<'_>) -> ValueRef<'_> {
    match cell {
        Cell::Null => ValueRef::Null,
        Cell::Integer(integer) => ValueRef::Integer(integer),
        Cell::Real(real) => ValueRef::Real(real),
        Cell::Text(bytes) => ValueRef::Text(bytes),
        Cell::Blob(bytes) => ValueRef::Blob(bytes),
    }
}
