//! The table-valued functions `datalog_explain` and `datalog_profile`.

use std::ffi::c_int;
use std::marker::PhantomData;

use arrow::array::RecordBatch;
use loadshare::{Column, Query};

use crate::arguments::{self, Arguments};
use crate::error::Result;
use crate::host::{
    Access, Cell, Connection, Constraint, Declaration, OwnedCell, Plan, Reply, TableName, VirtualCursor, VirtualTable,
};
use crate::job::{self, Job, Running};
use crate::rows::{Field, Rows};

pub trait Kind {
    const NAME: &str;

    fn columns() -> Vec<Column>;
    fn rows(db: Connection, query: &Query, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch>;
}

pub struct Explain;

impl Kind for Explain {
    const NAME: &str = "datalog_explain";

    fn columns() -> Vec<Column> {
        loadshare::explain_columns()
    }

    fn rows(_: Connection, query: &Query, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
        Ok(query.explain(inputs)?)
    }
}

pub struct Profile;

impl Kind for Profile {
    const NAME: &str = "datalog_profile";

    fn columns() -> Vec<Column> {
        loadshare::profile_columns()
    }

    fn rows(db: Connection, query: &Query, inputs: Vec<Vec<RecordBatch>>) -> Result<RecordBatch> {
        let mut running = Running::start(db, query, inputs)?;
        running.finish(|_, _| Ok(()))?;
        Ok(running.run.profile()?)
    }
}

pub struct Report<K> {
    db: Connection,
    width: usize,
    kind: PhantomData<K>,
}

impl<K: Kind> VirtualTable for Report<K> {
    type Cursor = ReportCursor;
    // It reads the file that its argument names.
    const ACCESS: Access = Access::DirectOnly;
    const CREATED: bool = false;

    fn connect(db: Connection, _: TableName, _: &[String], _: bool) -> Result<(Self, Declaration)> {
        let mut columns: Declaration = Field::list(&K::columns(), true).iter().map(Field::sql).collect();
        let report = Report { db, width: columns.len(), kind: PhantomData };
        columns.extend(["program HIDDEN".to_owned(), "arguments HIDDEN".to_owned()]);
        Ok((report, columns))
    }

    fn plan(&self, constraints: &[Constraint]) -> Result<Option<Plan>> {
        let given = |column| constraints.iter().position(|constraint| constraint.column == column);
        let places: Vec<usize> = (self.width..self.width + 2).map_while(given).collect();
        let usable = places.iter().all(|&place| constraints[place].usable);
        Ok(usable.then_some(Plan { number: 0, constraints: places, whole_lists: false, rows: 10 }))
    }

    fn open(&self) -> ReportCursor {
        ReportCursor::default()
    }
}

#[derive(Default)]
pub struct ReportCursor {
    /// The values of the hidden columns.
    call: Vec<String>,
    rows: Option<Rows>,
    row: usize,
}

impl<K: Kind> VirtualCursor<Report<K>> for ReportCursor {
    fn filter(&mut self, report: &Report<K>, _: c_int, operands: &[Vec<OwnedCell>]) -> Result<()> {
        let values: Vec<_> =
            operands.iter().map(|operand| operand.first().map_or(Cell::Null, OwnedCell::cell)).collect();
        let db = report.db;
        let call: Vec<_> = values.iter().filter_map(|value| value.as_str().map(str::to_owned)).collect();
        if self.rows.is_none() || call != self.call {
            let (program, arguments) = arguments::of_call(K::NAME, &values)?;
            let job = Job::of_call(db, &job::parse_argument(program)?, &Arguments::new(db, &arguments)?)?;
            self.rows = Some(Rows::new(&K::rows(db, &job.query, job.read(db)?)?)?);
        }
        (self.call, self.row) = (call, 0);
        Ok(())
    }

    fn next(&mut self) -> Result<()> {
        self.row += 1;
        Ok(())
    }

    fn is_done(&self) -> bool {
        self.rows.as_ref().is_none_or(|rows| self.row >= rows.len)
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
