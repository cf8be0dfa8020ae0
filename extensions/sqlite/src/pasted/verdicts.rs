//! The table-valued function `datalog_from_sql`.

use std::ffi::c_int;
use std::rc::Rc;

use loadshare::host::sqlite::Cell;
use loadshare_sql::{Dialect, Purpose, Verdict, trim};

use super::catalog::{self, Catalog};
use crate::arguments;
use crate::binding::FromItem;
use crate::host::{
    Access, AccessPath, Connection, Constraint, Declaration, Operand, Reply, Result, TableName, VirtualCursor,
    VirtualTable, invalid,
};

const COLUMNS: [&str; 4] = ["name TEXT", "program TEXT", "reason TEXT", "query HIDDEN"];
const QUERY: usize = COLUMNS.len() - 1;

pub struct Verdicts(Connection);

impl VirtualTable for Verdicts {
    type Cursor = VerdictCursor;
    type Shared = ();
    // It runs parts of its argument.
    const ACCESS: Access = Access::DirectOnly;
    const CREATED: bool = false;

    fn connect(db: Connection, _: Rc<()>, _: TableName, _: &[String], _: bool) -> Result<(Self, Declaration)> {
        Ok((Verdicts(db), COLUMNS.map(String::from).into()))
    }

    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>> {
        let places = Vec::from_iter(constraints.iter().position(|constraint| constraint.column == QUERY));
        let usable = places.iter().all(|&place| constraints[place].usable);
        Ok(usable.then_some(AccessPath { number: 0, constraints: places, whole_lists: false, rows: 1 }))
    }

    fn open(&self) -> Result<VerdictCursor> {
        Ok(VerdictCursor { db: self.0, query: String::new(), verdicts: Vec::new(), row: 0 })
    }
}

pub struct VerdictCursor {
    db: Connection,
    query: String,
    verdicts: Vec<Verdict>,
    row: usize,
}

impl VirtualCursor for VerdictCursor {
    fn filter(&mut self, _: c_int, operands: &[Operand<'_>]) -> Result<()> {
        let query = operands.first().and_then(|query| query.single.as_str());
        self.query = query.ok_or_else(|| invalid("datalog_from_sql takes a query as text"))?.to_owned();
        let select = FromItem::one_select(self.db, trim(&self.query, Dialect::Sqlite))?;
        let options = arguments::apply(self.db, &[])?.options;
        let mut catalog = Catalog::new(self.db, catalog::Access::Direct(Vec::new()), Purpose::Show, options);
        catalog.source(&select)?;
        self.verdicts = catalog.translate(&select)?.verdicts;
        self.row = 0;
        Ok(())
    }

    fn next(&mut self) -> Result<()> {
        self.row += 1;
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.row >= self.verdicts.len()
    }

    fn column(&self, column: usize, reply: &Reply) {
        let Verdict { name, program } = &self.verdicts[self.row];
        let texts = [name.as_ref(), program.as_ref().ok(), program.as_ref().err(), Some(&self.query)];

        reply.set(match texts.get(column) {
            Some(text) => text.map_or(Cell::Null, |text| Cell::text(text)),
            None => Cell::Integer(self.row as i64),
        });
    }
}
