//! Keeps a statement from seeing its own writes.
//!
//! `INSERT INTO edge SELECT ... FROM path` must read `edge` as it was, as it does if `path` is a view. But SQLite
//! does not know that `path` reads `edge`, and [writes at once](crate::insertion). So when such a statement opens
//! its first `datalog` table, all its tables that read what it writes load their inputs, and keep them to its end.
//! Nothing calls us earlier: a statement that can have written by then is refused.
//!
//! Every other statement, and every trigger, sees the inputs as they are when it first scans a table.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use crate::bytecode::{self, Instruction, Store};
use crate::host::{Connection, OpenStatement, Result, invalid};
use crate::insertion::StreamingInsert;
use crate::live::{Contents, LiveTable};
use crate::nesting::Nested;

/// The inputs of some tables, from before one run of a statement wrote anything. That run's cursors keep it alive.
pub struct Snapshot {
    /// The statement's address, and the number of the run.
    run: (usize, i32),
    tables: Vec<(Rc<LiveTable>, Contents)>,
}

impl Snapshot {
    pub fn of(&self, table: &Rc<LiveTable>) -> Option<Contents> {
        self.tables.iter().find(|(other, _)| Rc::ptr_eq(other, table)).map(|(_, loaded)| loaded.clone())
    }
}

/// What the `datalog` tables of one connection know together.
#[derive(Default)]
pub struct Snapshots {
    tables: RefCell<Vec<Weak<LiveTable>>>,
    latest: RefCell<Weak<Snapshot>>,
    /// The addresses of statements that need no snapshot. A trigger opens a table for each row.
    harmless: RefCell<Vec<usize>>,
}

impl Snapshots {
    pub fn register(&self, table: &Rc<LiveTable>) {
        let mut tables = self.tables.borrow_mut();
        tables.retain(|table| table.strong_count() > 0);
        tables.push(Rc::downgrade(table));
    }

    /// A statement that uses a table is being compiled, perhaps at the address of an earlier one.
    pub fn note_compilation(&self) {
        if !Nested::is_inside() {
            self.harmless.borrow_mut().clear();
        }
    }

    /// The snapshot for a cursor that is being opened, if its statement needs one.
    pub fn current(&self, db: Connection) -> Result<Option<Rc<Snapshot>>> {
        if Nested::is_inside() {
            return Ok(None);
        }
        for statement in db.open_statements().into_iter().filter(|statement| statement.writes) {
            let run = (statement.address(), statement.run);
            if let Some(snapshot) = self.latest.borrow().upgrade().filter(|snapshot| snapshot.run == run) {
                return Ok(Some(snapshot));
            }
            if self.harmless.borrow().contains(&statement.address()) {
                continue;
            }
            let exposed = self.exposed_tables(db, &statement)?;
            if exposed.is_empty() {
                self.harmless.borrow_mut().push(statement.address());
                continue;
            }
            let load = |table: Rc<LiveTable>| {
                let contents = table.load()?;
                // A query reads its tables as it runs.
                if let Contents::Query(query) = &contents {
                    query.rows()?;
                }
                Result::Ok((table, contents))
            };
            let snapshot = Rc::new(Snapshot { run, tables: exposed.into_iter().map(load).collect::<Result<_>>()? });
            self.latest.replace(Rc::downgrade(&snapshot));
            return Ok(Some(snapshot));
        }
        Ok(None)
    }

    /// The tables that a statement scans while it inserts into their inputs.
    fn exposed_tables(&self, db: Connection, statement: &OpenStatement) -> Result<Vec<Rc<LiveTable>>> {
        let _nested = Nested::enter()?;
        let sql = statement.sql();
        let mut exposed: Vec<Rc<LiveTable>> = Vec::new();
        if !bytecode::starts_with_any(&sql, &["INSERT", "REPLACE", "UPDATE", "DELETE", "WITH"]) {
            return Ok(exposed);
        }
        for (number, routine) in bytecode::explain(db, &sql)?.iter().enumerate() {
            let is_trigger = number > 0;
            for insert in StreamingInsert::find(routine) {
                let mut openings = self.openings(routine);
                openings.retain(|(address, _)| insert.select.contains(address));
                let addresses: Vec<usize> = openings.iter().map(|(address, _)| *address).collect();
                for (address, table) in openings {
                    if !self.reads_any(&table, &insert.written, &mut Vec::new())? {
                        continue;
                    }
                    // Nothing tells us when a trigger's statement begins, so there each scan is on its own.
                    let in_time = if is_trigger { &[address][..] } else { &addresses };
                    if insert.can_write_before(in_time, &[address]) {
                        return Err(invalid(format!(
                            "this INSERT can add rows to an input of {0} before it reads {0}, which would see them: \
                             select the rows into a temporary table, and insert them from there",
                            table.name.name
                        )));
                    }
                    if !is_trigger && !exposed.iter().any(|other| Rc::ptr_eq(other, &table)) {
                        exposed.push(table);
                    }
                }
            }
        }
        Ok(exposed)
    }

    /// The addresses at which a routine opens `datalog` tables. Only the scan that follows has the table's tag.
    fn openings(&self, routine: &[Instruction]) -> Vec<(usize, Rc<LiveTable>)> {
        let tables: Vec<_> = self.tables.borrow().iter().filter_map(Weak::upgrade).collect();
        let opened = |(address, open): (usize, &Instruction)| {
            let scan = routine[address..].iter().find(|scan| scan.is("VFilter") && scan.p1 == open.p1)?;
            let table = tables.iter().find(|table| table.tag().to_bytes() == scan.p4.as_bytes())?;
            Some((address, table.clone()))
        };
        routine.iter().enumerate().filter(|(_, open)| open.is("VOpen")).filter_map(opened).collect()
    }

    /// Whether the table's inputs come from one of the stores, be it through views and other `datalog` tables.
    fn reads_any(&self, table: &Rc<LiveTable>, stores: &[Store], seen: &mut Vec<Rc<LiveTable>>) -> Result<bool> {
        if seen.iter().any(|other| Rc::ptr_eq(other, table)) {
            return Ok(false);
        }
        seen.push(table.clone());
        for binding in table.bindings()? {
            let routines = bytecode::explain(table.db, &binding.item.select_all());
            for routine in routines.map_err(|error| binding.blame(error))? {
                if routine.iter().filter_map(Instruction::store).any(|store| stores.contains(&store)) {
                    return Ok(true);
                }
                for (_, inner) in self.openings(&routine) {
                    if self.reads_any(&inner, stores, seen)? {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }
}
