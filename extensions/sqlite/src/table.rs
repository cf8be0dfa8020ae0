//! `CREATE VIRTUAL TABLE ... USING datalog(...)`, as SQLite's planner and its statements meet it.

use std::ffi::CStr;
use std::rc::Rc;

use crate::cursor::{AS_WRITTEN, Cursor, Heir, KEY_COLUMNS};
use crate::fields::Field;
use crate::host::{Access, AccessPath, Connection, Constraint, Declaration, Result, TableName, VirtualTable};
use crate::live::LiveTable;
use crate::snapshot::Snapshots;
use crate::stored::Definition;

pub struct Table {
    live: Rc<LiveTable>,
    snapshots: Rc<Snapshots>,
    heir: Rc<Heir>,
}

impl VirtualTable for Table {
    type Cursor = Cursor;
    type Shared = Snapshots;
    const ACCESS: Access = Access::Anywhere;
    const CREATED: bool = true;

    fn connect(
        db: Connection,
        snapshots: Rc<Snapshots>,
        name: TableName,
        arguments: &[String],
        create: bool,
    ) -> Result<(Self, Declaration)> {
        let live = Rc::new(LiveTable::connect(db, name, arguments, create)?);
        snapshots.register(&live);
        let columns = match live.definition() {
            Ok(definition) => definition.fields.iter().map(Field::sql).collect(),
            Err(_) => vec!["unreadable".to_owned()],
        };
        Ok((Table { live, snapshots, heir: Rc::default() }, columns))
    }

    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>> {
        self.snapshots.note_compilation();
        let width = self.live.definition().map_or(0, |definition| definition.fields.len());
        let mut path = AccessPath { number: 0, constraints: Vec::new(), whole_lists: true, rows: 1_000_000_000 };
        for column in 0..width.min(KEY_COLUMNS) {
            let binds = |constraint: &Constraint| constraint.column == column && constraint.usable && constraint.binary;
            if let Some(constraint) = constraints.iter().position(binds) {
                path.number |= 1 << column;
                path.constraints.push(constraint);
                // A key is always the better path: at worst it ends in one whole evaluation too.
                path.rows = (32 / path.constraints.len()) as i64;
            }
        }
        Ok(Some(path))
    }

    fn limited_path(&self) -> Option<AccessPath> {
        let path = AccessPath { number: AS_WRITTEN, constraints: Vec::new(), whole_lists: true, rows: 1 };
        self.live.definition().is_ok_and(Definition::is_query).then_some(path)
    }

    fn tag(&self) -> Option<&CStr> {
        Some(self.live.tag())
    }

    fn open(&self) -> Result<Cursor> {
        let snapshot = self.snapshots.current(self.live.db)?;
        Ok(Cursor::open(self.live.clone(), self.heir.clone(), snapshot))
    }

    fn close(&self, cursor: Cursor) {
        cursor.close();
    }

    fn rename(&self, name: &str) -> Result<()> {
        self.live.definition()?.rename(self.live.db, &self.live.name, name)
    }

    fn destroy(&self) -> Result<()> {
        Definition::remove(self.live.db, &self.live.name, self.live.definition().ok())
    }
}
