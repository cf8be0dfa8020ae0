//! `__datalog_rows(slot)`, the table-valued function that stands in a stored view for a CTE's rules.
//!
//! It takes no SQL and no program, and gives only what the table that is reading the view has loaded.

use std::cell::RefCell;
use std::ffi::{CStr, c_int};
use std::rc::Rc;

use loadshare::host::sqlite::{Cell, Rows};

use crate::host::{
    Access, AccessPath, Connection, Constraint, Declaration, Operand, Reply, Result, TableName, VirtualCursor,
    VirtualTable, invalid,
};
use crate::loaded::Loaded;
use crate::running::Running;

pub const RULE_ROWS: &CStr = c"__datalog_rows";

/// Its columns are `c0`, `c1` and so on. The argument follows them.
pub const MOST_COLUMNS: usize = 64;

/// The programs of one query, each with its inputs.
#[derive(Default)]
pub struct Slots(RefCell<Vec<Rc<Loaded>>>);

thread_local!(static LENT: RefCell<Option<Rc<Slots>>> = const { RefCell::new(None) });

/// Puts back what was lent before.
struct Loan(Option<Rc<Slots>>);

impl Drop for Loan {
    fn drop(&mut self) {
        LENT.set(self.0.take());
    }
}

impl Slots {
    pub fn push(&self, loaded: Loaded) {
        self.0.borrow_mut().push(Rc::new(loaded));
    }

    /// Does some work, whose statements can read these slots.
    pub fn lend<T>(self: Rc<Self>, work: impl FnOnce() -> T) -> T {
        let _loan = Loan(LENT.replace(Some(self)));
        work()
    }
}

pub struct RuleRows;

impl VirtualTable for RuleRows {
    type Cursor = RuleCursor;
    type Shared = ();
    const ACCESS: Access = Access::Anywhere;
    const CREATED: bool = false;

    fn connect(_: Connection, _: Rc<()>, _: TableName, _: &[String], _: bool) -> Result<(Self, Declaration)> {
        Ok((RuleRows, (0..MOST_COLUMNS).map(|index| format!("c{index}")).chain(["slot HIDDEN".into()]).collect()))
    }

    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>> {
        let slot = constraints.iter().position(|constraint| constraint.column == MOST_COLUMNS && constraint.usable);
        Ok(slot.map(|slot| AccessPath { number: 0, constraints: vec![slot], whole_lists: false, rows: 1_000_000_000 }))
    }

    fn open(&self) -> Result<RuleCursor> {
        Ok(RuleCursor::default())
    }
}

#[derive(Default)]
pub struct RuleCursor {
    slot: i64,
    run: Option<(Running, Rc<Loaded>)>,
    /// `None` at the end of a scan.
    batch: Option<Rows>,
    row: usize,
}

impl RuleCursor {
    fn next_batch(&mut self) -> Result<()> {
        let Some((running, loaded)) = &mut self.run else { return Ok(()) };
        let columns = &loaded.query.outputs()[0].columns;
        self.batch = running.next_batch()?.map(|(_, batch)| Rows::new(&batch, columns)).transpose()?;
        self.row = 0;
        Ok(())
    }
}

impl VirtualCursor for RuleCursor {
    fn filter(&mut self, _: c_int, operands: &[Operand<'_>]) -> Result<()> {
        self.slot = if let Some(Cell::Integer(slot)) = operands.first().map(|slot| slot.single) { slot } else { -1 };
        let loaded =
            LENT.with_borrow(|slots| slots.as_ref()?.0.borrow().get(usize::try_from(self.slot).ok()?).cloned());
        let loaded = loaded.ok_or_else(|| invalid("__datalog_rows is internal: read the datalog table itself"))?;
        self.run = None;
        self.run = Some((loaded.run()?, loaded));
        self.next_batch()
    }

    #[inline]
    fn next(&mut self) -> Result<()> {
        self.row += 1;
        if self.batch.as_ref().is_some_and(|batch| self.row < batch.count()) { Ok(()) } else { self.next_batch() }
    }

    #[inline]
    fn is_done(&self) -> bool {
        self.batch.is_none()
    }

    #[inline]
    fn column(&self, column: usize, reply: &Reply) {
        reply.set(match &self.batch {
            Some(batch) if column < batch.width() => batch.cell(self.row, column),
            _ if column == MOST_COLUMNS => Cell::Integer(self.slot),
            _ => Cell::Null,
        });
    }
}
