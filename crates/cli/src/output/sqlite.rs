//! Results as ordinary SQLite tables.

use std::path::{Path, PathBuf};

use arrow::array::RecordBatch;
use loadshare::{Column, Type};
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OptionalExtension};

use super::cell::{Cell, Cells};
use crate::directive::quoted;
use crate::failure::{Result, fail};
use crate::staging;

/// Stands in the `CREATE TABLE` of our tables, which SQLite keeps, and lets a later run replace them.
/// Databases hold it, so it must never change.
const MARK: &str = "/* written by loadshare */";

pub struct Table {
    database: PathBuf,
    insert: String,
}

impl Table {
    pub fn create(database: &Path, name: &str, columns: &[Column], replace: bool) -> Result<Table> {
        let mut definitions: Vec<_> =
            columns.iter().map(|c| format!("{} {}", quoted(&c.name), affinity(&c.ty))).collect();
        let mut values = vec!["?"; columns.len()];
        // A table needs a column, so a nullary relation that holds is one row with a 1.
        if columns.is_empty() {
            definitions.push("holds INTEGER".into());
            values.push("1");
        }
        let create = format!("CREATE TABLE {} ({MARK} {})", quoted(name), definitions.join(", "));
        staging::with_database(database, |connection| make_empty(connection, name, &create, replace))?;
        Ok(Table {
            database: database.into(),
            insert: format!("INSERT INTO {} VALUES ({})", quoted(name), values.join(", ")),
        })
    }

    pub fn write(&self, batch: &RecordBatch) -> Result<()> {
        let columns = batch.columns().iter().map(Cells::new).collect::<Result<Vec<_>>>()?;
        staging::with_database(&self.database, |connection| {
            let mut insert = connection.prepare(&self.insert)?;
            for row in 0..batch.num_rows() {
                for (index, cells) in columns.iter().enumerate() {
                    insert.raw_bind_parameter(index + 1, value(cells.get(row))?)?;
                }
                insert.raw_execute()?;
            }
            Ok(())
        })
    }
}

fn make_empty(connection: &Connection, name: &str, create: &str, replace: bool) -> Result<()> {
    let find = "SELECT type, sql FROM sqlite_schema WHERE type IN ('table', 'view') AND name = ? COLLATE NOCASE";
    let existing: Option<(String, String)> =
        connection.query_row(find, [name], |row| Ok((row.get(0)?, row.get(1)?))).optional()?;
    let statements = match existing {
        None => create.to_owned(),
        // The user's indexes on it stay.
        Some((_, sql)) if sql == create => format!("DELETE FROM {}", quoted(name)),
        Some((kind, sql)) if replace || sql.contains(MARK) => format!("DROP {kind} {}; {create}", quoted(name)),
        Some((kind, _)) => {
            return fail(format!(
                "it has a {kind} {name} that loadshare did not write; pass --replace to replace it, \
                 or name another with .output {name}(table=\"...\")"
            ));
        }
    };
    Ok(connection.execute_batch(&statements)?)
}

fn affinity(ty: &Type) -> &'static str {
    match ty.widest() {
        Type::Bool | Type::Int64 | Type::UInt64 => "INTEGER",
        Type::Float64 => "REAL",
        Type::Blob => "BLOB",
        // Decimals too, which a REAL would round.
        _ => "TEXT",
    }
}

fn value(cell: Cell<'_>) -> Result<ValueRef<'_>> {
    Ok(match cell {
        Cell::Null => ValueRef::Null,
        Cell::Bool(value) => ValueRef::Integer(value.into()),
        Cell::Number(value) => ValueRef::Integer(value),
        Cell::Unsigned(value) => match i64::try_from(value) {
            Ok(value) => ValueRef::Integer(value),
            Err(_) => return fail(format!("{value} is too large for a SQLite integer")),
        },
        Cell::Float(value) if value.is_nan() => return fail("SQLite cannot store NaN"),
        Cell::Float(value) => ValueRef::Real(value),
        Cell::Text(text) | Cell::Digits(text) => ValueRef::Text(text.as_bytes()),
        Cell::Blob(bytes) => ValueRef::Blob(bytes),
    })
}
