//! Reads one input through the caller's connection.
//!
//! An undeclared column has the type of its values. Where it has an affinity, finding that out beforehand would
//! cost every statement a scan, though the answer is nearly always the affinity's type. So the program is planned
//! for that type, and reading tells whether it must be planned again.

use arrow::array::RecordBatch;
use loadshare::host::sqlite::{BatchReader, InputColumn, ReadError, Typing, input_columns};
use loadshare::{Column, Scan};

use crate::binding::Binding;
use crate::host::{Connection, Error, Result, invalid};
use crate::pushdown::{column_sql, where_clause};

pub struct Input {
    pub binding: Binding,
    pub columns: Vec<InputColumn>,
}

/// How one pass over an input ended.
enum Pass {
    Read {
        /// Whether SQLite walked past rows that the scan's conditions left out.
        skipped_rows: bool,
    },
    Misfit(Error),
}

impl Input {
    pub fn describe(db: Connection, binding: &Binding, declared: Option<&[Column]>) -> Result<Input> {
        let stored = db.prepare(&binding.item.select_all()).map_err(|error| binding.blame(error))?.columns();
        let mut input = Input { binding: binding.clone(), columns: input_columns(&stored, declared) };
        input.survey(db, Typing::Free, 0..input.columns.len())?;
        Ok(input)
    }

    /// Gives those of the `columns` that have this `typing` the types of their values, and tells whether a type changed.
    /// It looks at every row, so that no condition on the rows can change a type.
    pub fn survey(&mut self, db: Connection, typing: Typing, columns: impl Iterator<Item = usize>) -> Result<bool> {
        let columns: Vec<usize> = columns.filter(|&column| self.columns[column].typing == typing).collect();
        if columns.is_empty() {
            return Ok(false);
        }
        let before = self.rule_columns();
        self.see_values(db, &columns).map_err(|error| self.binding.blame(error))?;
        Ok(before != self.rule_columns())
    }

    fn see_values(&mut self, db: Connection, columns: &[usize]) -> Result<()> {
        let mut statement = db.prepare(&self.select(columns))?;
        while !columns.iter().all(|&column| self.columns[column].is_settled()) && statement.step()? {
            for (place, &column) in columns.iter().enumerate() {
                if let Some(class) = statement.cell(place)?.class() {
                    self.columns[column].see(class);
                }
            }
        }
        Ok(())
    }

    /// The columns as the rules see them.
    pub fn rule_columns(&self) -> Vec<Column> {
        self.columns.iter().map(|input| input.column.clone()).collect()
    }

    fn select(&self, columns: &[usize]) -> String {
        let list: Vec<String> = columns.iter().map(|&column| column_sql(&self.columns[column])).collect();
        let list = if list.is_empty() { "1".to_owned() } else { list.join(", ") };
        format!("SELECT {list} FROM {} AS t", self.binding.item.sql())
    }

    /// Passes on the batches of a scan, and tells whether they stand. They do not if a column's type has changed.
    pub fn read(&mut self, db: Connection, scan: &Scan, take: impl FnMut(RecordBatch) -> Result<()>) -> Result<bool> {
        let pass = self.pass(db, scan, take).map_err(|error| self.binding.blame(error))?;
        // Rows that an index spared us stay unseen: looking at them would undo its work.
        let is_in_doubt = matches!(pass, Pass::Misfit(_) | Pass::Read { skipped_rows: true });
        if is_in_doubt && self.survey(db, Typing::Affinity, scan.columns.iter().copied())? {
            return Ok(false);
        }
        match pass {
            Pass::Read { .. } => Ok(true),
            Pass::Misfit(error) => Err(self.binding.blame(error)),
        }
    }

    fn pass(&self, db: Connection, scan: &Scan, mut take: impl FnMut(RecordBatch) -> Result<()>) -> Result<Pass> {
        let (clause, constants) = where_clause(&self.columns, scan);
        let mut statement = db.prepare(&(self.select(&scan.columns) + &clause))?;
        statement.bind(constants)?;
        let mut reader = BatchReader::new(scan.columns.iter().map(|&column| self.columns[column].clone()));
        while statement.step()? {
            for place in 0..scan.columns.len() {
                match reader.push(place, statement.cell(place)?) {
                    Ok(()) => {}
                    Err(ReadError::Memory(error)) => return Err(error.into()),
                    Err(ReadError::Misfit { column, cell, cause }) => {
                        return Ok(Pass::Misfit(invalid(format!("column {column} holds {cell}, which {cause}"))));
                    }
                }
            }
            if reader.end_row() {
                take(reader.take()?)?;
            }
        }
        take(reader.take()?)?;
        Ok(Pass::Read { skipped_rows: !clause.is_empty() && statement.has_scanned() })
    }
}
