//! The table-valued functions `datalog_explain` and `datalog_profile`.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::rc::Rc;

use arrow::array::RecordBatch;
use loadshare::Column;
use loadshare::host::sqlite::{Cell, Rows};

use crate::arguments;
use crate::fields::Field;
use crate::host::{
    Access, AccessPath, Connection, Constraint, Declaration, Operand, Reply, Result, TableName, VirtualCursor,
    VirtualTable,
};
use crate::job::Job;
use crate::loaded::Loaded;
use crate::program::parse_argument;

pub trait Kind {
    const NAME: &str;

    fn columns() -> Vec<Column>;
    fn rows(loaded: Loaded) -> Result<RecordBatch>;
}

pub struct Explain;

impl Kind for Explain {
    const NAME: &str = "datalog_explain";

    fn columns() -> Vec<Column> {
        loadshare::explain_columns()
    }

    fn rows(loaded: Loaded) -> Result<RecordBatch> {
        loaded.explain()
    }
}

pub struct Profile;

impl Kind for Profile {
    const NAME: &str = "datalog_profile";

    fn columns() -> Vec<Column> {
        loadshare::profile_columns()
    }

    fn rows(loaded: Loaded) -> Result<RecordBatch> {
        let mut running = loaded.run()?;
        while running.next_batch()?.is_some() {}
        Ok(running.run.profile()?)
    }
}

pub struct Report<K> {
    db: Connection,
    width: usize,
    kind: PhantomData<K>,
}

impl<K: Kind> VirtualTable for Report<K> {
    type Cursor = ReportCursor<K>;
    type Shared = ();
    // It reads the file that its argument names.
    const ACCESS: Access = Access::DirectOnly;
    const CREATED: bool = false;

    fn connect(db: Connection, _: Rc<()>, _: TableName, _: &[String], _: bool) -> Result<(Self, Declaration)> {
        let mut columns: Declaration = Field::list(&K::columns(), true).iter().map(Field::sql).collect();
        let report = Report { db, width: columns.len(), kind: PhantomData };
        columns.extend(["program HIDDEN".to_owned(), "arguments HIDDEN".to_owned()]);
        Ok((report, columns))
    }

    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>> {
        let given = |column| constraints.iter().position(|constraint| constraint.column == column);
        let places: Vec<usize> = (self.width..self.width + 2).map_while(given).collect();
        let usable = places.iter().all(|&place| constraints[place].usable);
        Ok(usable.then_some(AccessPath { number: 0, constraints: places, whole_lists: false, rows: 10 }))
    }

    fn open(&self) -> Result<ReportCursor<K>> {
        Ok(ReportCursor { db: self.db, call: Vec::new(), rows: None, row: 0, kind: PhantomData })
    }
}

pub struct ReportCursor<K> {
    db: Connection,
    /// The values of the hidden columns.
    call: Vec<String>,
    rows: Option<Rows>,
    row: usize,
    kind: PhantomData<K>,
}

impl<K: Kind> VirtualCursor for ReportCursor<K> {
    fn filter(&mut self, _: c_int, operands: &[Operand<'_>]) -> Result<()> {
        let values: Vec<_> = operands.iter().map(|operand| operand.single).collect();
        let (program, settings) = arguments::of_call(K::NAME, &values)?;
        let call: Vec<_> = values.iter().filter_map(|value| value.as_str().map(str::to_owned)).collect();
        if self.rows.is_none() || call != self.call {
            let job = Job::of_call(self.db, &parse_argument(program)?, arguments::apply(self.db, &settings)?)?;
            self.rows = Some(Rows::new(&K::rows(job.load(self.db)?)?, &K::columns())?);
        }
        self.call = call;
        self.row = 0;
        Ok(())
    }

    fn next(&mut self) -> Result<()> {
        self.row += 1;
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.rows.as_ref().is_none_or(|rows| self.row >= rows.count())
    }

    fn column(&self, column: usize, reply: &Reply) {
        let Some(rows) = &self.rows else { return };
        reply.set(match column.checked_sub(rows.width()) {
            None => rows.cell(self.row, column),
            Some(hidden @ 0..2) => self.call.get(hidden).map_or(Cell::Null, |text| Cell::text(text)),
            Some(_) => Cell::Integer(self.row as i64),
        });
    }
}
