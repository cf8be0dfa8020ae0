//! The table-valued functions `datalog_explain`, `datalog_profile`, `datalog_why` and `datalog_check`.

use std::ffi::c_int;
use std::marker::PhantomData;
use std::rc::Rc;

use arrow::array::RecordBatch;
use loadshare::host::Arguments;
use loadshare::host::sqlite::{Cell, Rows};
use loadshare::{Column, Parsed};

use crate::arguments::{self, Setting};
use crate::fields::Field;
use crate::host::{
    Access, AccessPath, Connection, Constraint, Declaration, Operand, Reply, Result, TableName, VirtualCursor,
    VirtualTable, invalid,
};
use crate::job::Job;
use crate::program::parse_argument;

pub trait Kind {
    const NAME: &str;
    /// Its hidden columns.
    const PARAMETERS: &[&str] = &["program", "arguments"];

    fn columns() -> Vec<Column>;
    fn rows(db: Connection, program: &Parsed, arguments: Arguments) -> Result<RecordBatch>;

    /// The program and the settings that the values of its parameters give.
    fn read(values: &[Cell<'_>]) -> Result<(Parsed, Vec<Setting>)> {
        let (program, settings) = arguments::of_call(Self::NAME, values)?;
        Ok((parse_argument(program)?, settings))
    }
}

pub struct Explain;

impl Kind for Explain {
    const NAME: &str = "datalog_explain";

    fn columns() -> Vec<Column> {
        loadshare::explain_columns()
    }

    fn rows(db: Connection, program: &Parsed, arguments: Arguments) -> Result<RecordBatch> {
        Job::of_call(db, program, arguments)?.load(db)?.explain()
    }
}

pub struct Profile;

impl Kind for Profile {
    const NAME: &str = "datalog_profile";

    fn columns() -> Vec<Column> {
        loadshare::profile_columns()
    }

    fn rows(db: Connection, program: &Parsed, arguments: Arguments) -> Result<RecordBatch> {
        let mut running = Job::of_call(db, program, arguments)?.load(db)?.run()?;
        while running.next_batch()?.is_some() {}
        Ok(running.run.profile()?)
    }
}

pub struct Check;

impl Kind for Check {
    const NAME: &str = "datalog_check";

    fn columns() -> Vec<Column> {
        loadshare::check_columns()
    }

    fn rows(db: Connection, program: &Parsed, mut arguments: Arguments) -> Result<RecordBatch> {
        arguments.check_only(program);
        Job::of_call(db, program, arguments)?.check(db)
    }
}

pub struct Why;

impl Kind for Why {
    const NAME: &str = "datalog_why";
    const PARAMETERS: &[&str] = &["program", "asked", "arguments"];

    fn columns() -> Vec<Column> {
        loadshare::why_columns()
    }

    fn rows(db: Connection, program: &Parsed, arguments: Arguments) -> Result<RecordBatch> {
        let proof = Job::of_call(db, program, arguments)?.load(db)?.why()?;
        Ok(proof.to_batch(0..proof.nodes().len())?)
    }

    fn read(values: &[Cell<'_>]) -> Result<(Parsed, Vec<Setting>)> {
        let usage = || {
            invalid(
                "datalog_why takes a program, a fact and perhaps arguments, as text: datalog_why('prog.dl', 'path(1, 2)', 'workers=8')",
            )
        };
        let fact = values.get(1).and_then(|fact| values[0].as_str().and(fact.as_str())).ok_or_else(usage)?;
        let (program, settings) = arguments::of_call(Self::NAME, &[&values[..1], &values[2..]].concat())?;
        Ok((parse_argument(program)?.asking(fact).map_err(loadshare::Error::from)?, settings))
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
        columns.extend(K::PARAMETERS.iter().map(|name| format!("{name} HIDDEN")));
        Ok((report, columns))
    }

    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>> {
        let given = |column| constraints.iter().position(|constraint| constraint.column == column);
        let places: Vec<usize> = (self.width..self.width + K::PARAMETERS.len()).map_while(given).collect();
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
        let call: Vec<_> = values.iter().filter_map(|value| value.as_str().map(str::to_owned)).collect();
        if self.rows.is_none() || call != self.call {
            let (program, settings) = K::read(&values)?;
            let rows = K::rows(self.db, &program, arguments::apply(self.db, &settings)?)?;
            self.rows = Some(Rows::new(&rows, &K::columns())?);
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
            Some(hidden) if hidden < K::PARAMETERS.len() => {
                self.call.get(hidden).map_or(Cell::Null, |text| Cell::text(text))
            }
            Some(_) => Cell::Integer(self.row as i64),
        });
    }
}
