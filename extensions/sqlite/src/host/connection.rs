//! The caller's connection, and statements on it.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::{null, null_mut};
use std::time::Instant;

use loadshare::host::sqlite::Cell;

use super::error::{Error, Result, invalid};
use super::ffi::{self, Api, Handle};
use super::value::read_cell;
use crate::tuning::WATCH_PERIOD;

/// It is used only inside SQLite's callbacks, where the connection is open and its mutex is held.
#[derive(Clone, Copy)]
pub struct Connection {
    pub(super) api: Api,
    pub(super) handle: Handle,
}

pub(super) fn c_string(text: &str) -> Result<CString> {
    CString::new(text).map_err(|_| invalid("a name, an argument or a stored program cannot hold a NUL character"))
}

/// # Safety
/// `text` must be null or end in a NUL.
pub(super) unsafe fn owned(text: *const c_char) -> String {
    // SAFETY: the caller's promise.
    if text.is_null() { String::new() } else { unsafe { CStr::from_ptr(text) }.to_string_lossy().into_owned() }
}

impl Connection {
    /// # Safety
    /// `handle` must be a connection of `api`'s SQLite that outlives the result.
    pub unsafe fn new(api: Api, handle: Handle) -> Self {
        Connection { api, handle }
    }

    pub fn version(self) -> c_int {
        // SAFETY: it takes no argument.
        unsafe { self.api.libversion_number() }
    }

    /// `PRAGMA hard_heap_limit`.
    pub fn heap_limit(self) -> Option<usize> {
        // SAFETY: a negative argument only reads the limit.
        usize::try_from(unsafe { self.api.hard_heap_limit64(-1) }).ok().filter(|&limit| limit > 0)
    }

    /// The number of rows that finished statements have changed.
    pub fn total_changes(self) -> i64 {
        // SAFETY: the connection is open.
        unsafe { self.api.total_changes64(self.handle) }
    }

    pub fn in_transaction(self) -> bool {
        // SAFETY: the connection is open.
        unsafe { self.api.get_autocommit(self.handle) == 0 }
    }

    /// Whether the parsed schema has a table of this name, be it virtual. A view is none.
    pub fn has_table(self, schema: &str, name: &str) -> Result<bool> {
        let schema = c_string(schema)?;
        let name = c_string(name)?;
        let none = null_mut();
        // SAFETY: the names end in NUL, and the outputs may be null.
        let code = unsafe {
            self.api.table_column_metadata(
                self.handle,
                schema.as_ptr(),
                name.as_ptr(),
                null(),
                none,
                none,
                none,
                none,
                none,
            )
        };
        if code == ffi::ERROR { Ok(false) } else { self.check(code).map(|()| true) }
    }

    /// Refuses text that goes on after one statement.
    pub fn prepare(self, sql: &str) -> Result<Statement> {
        let sql = c_string(sql)?;
        let mut handle = null_mut();
        let mut tail = null();
        // SAFETY: the text ends in NUL, and the outputs are ours.
        self.check(unsafe { self.api.prepare_v2(self.handle, sql.as_ptr(), -1, &mut handle, &mut tail) })?;
        let statement = Statement { db: self, handle };
        // SAFETY: the tail points into `sql`.
        if handle.is_null() || !unsafe { owned(tail) }.trim().is_empty() {
            return Err(invalid("text follows the end of the statement"));
        }
        Ok(statement)
    }

    pub fn execute(self, sql: &str) -> Result<()> {
        self.prepare(sql)?.step().map(drop)
    }

    /// The statements that have begun and not ended. The one that called us is among them.
    pub fn open_statements(self) -> Vec<OpenStatement> {
        let mut found = Vec::new();
        // SAFETY: the connection's mutex is held, so no statement is finalised meanwhile.
        unsafe {
            let mut handle = self.api.next_stmt(self.handle, null_mut());
            while !handle.is_null() {
                if self.api.stmt_busy(handle) != 0 {
                    let writes = self.api.stmt_readonly(handle) == 0;
                    let run = self.api.stmt_status(handle, ffi::STATUS_RUNS, 0);
                    found.push(OpenStatement { db: self, handle, writes, run });
                }
                handle = self.api.next_stmt(self.handle, handle);
            }
        }
        found
    }

    pub(super) fn check(self, code: c_int) -> Result<()> {
        match code {
            ffi::OK | ffi::ROW | ffi::DONE => Ok(()),
            // SAFETY: the connection is open, and its message ends in NUL.
            _ => Err(Error { code: code & 0xff, message: unsafe { owned(self.api.errmsg(self.handle)) } }),
        }
    }

    /// Hands an error's message to SQLite, and returns its code.
    ///
    /// # Safety
    /// `slot` must hold null or memory from `sqlite3_malloc`.
    pub unsafe fn report(self, error: &Error, slot: *mut *mut c_char) -> c_int {
        let message = error.message.replace('\0', "\\0") + "\0";
        // SAFETY: the caller's promise; the copy fits the allocation.
        unsafe {
            self.api.free((*slot).cast());
            *slot = self.api.malloc64(message.len() as u64).cast();
            if !(*slot).is_null() {
                (*slot).copy_from_nonoverlapping(message.as_ptr().cast(), message.len());
            }
        }
        error.code
    }
}

/// Someone else's statement, which stays open for the length of the callback that found it.
pub struct OpenStatement {
    db: Connection,
    handle: Handle,
    pub writes: bool,
    /// How often it has been started.
    pub run: c_int,
}

impl OpenStatement {
    /// Tells it from all other statements that exist now.
    pub fn address(&self) -> usize {
        self.handle.addr()
    }

    pub fn sql(&self) -> String {
        // SAFETY: the statement is live, and its text is null or ends in NUL.
        unsafe { owned(self.db.api.sql(self.handle)) }
    }
}

/// A statement of our own.
pub struct Statement {
    db: Connection,
    handle: Handle,
}

impl Statement {
    /// Rewinds the statement, and binds its parameters in order.
    pub fn bind<'a>(&mut self, cells: impl IntoIterator<Item = Cell<'a>>) -> Result<()> {
        let api = self.db.api;
        let handle = self.handle;
        // SAFETY: the statement is live. Its code repeats that of the last step.
        unsafe { api.reset(handle) };
        for (index, cell) in (1..).zip(cells) {
            // SAFETY: the statement is live and rewound, and SQLite copies the bytes.
            self.db.check(unsafe {
                match cell {
                    Cell::Null => api.bind_null(handle, index),
                    Cell::Integer(value) => api.bind_int64(handle, index, value),
                    Cell::Real(value) => api.bind_double(handle, index, value),
                    Cell::Text(text) => {
                        api.bind_text64(handle, index, text.as_ptr(), text.len() as u64, ffi::TRANSIENT, ffi::UTF8)
                    }
                    Cell::Blob(blob) => {
                        api.bind_blob64(handle, index, blob.as_ptr(), blob.len() as u64, ffi::TRANSIENT)
                    }
                }
            })?;
        }
        Ok(())
    }

    /// Whether there is a row.
    #[inline]
    pub fn step(&mut self) -> Result<bool> {
        // SAFETY: the statement is live.
        let code = unsafe { self.db.api.step(self.handle) };
        if code == ffi::ROW { Ok(true) } else { self.db.check(code).map(|()| false) }
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Result<Cell<'_>> {
        // SAFETY: the value lasts until the next step, which needs `&mut self`, and the mutex is held.
        unsafe { read_cell(self.db.api, self.db.api.column_value(self.handle, column as c_int)) }
    }

    /// A column's text. It is empty for any other value.
    pub fn text(&self, column: usize) -> Result<String> {
        Ok(String::from_utf8_lossy(self.cell(column)?.bytes()).into_owned())
    }

    /// Whether it has walked a whole table or index, for want of a better way to its rows.
    pub fn has_scanned(&self) -> bool {
        // SAFETY: the statement is live.
        unsafe { self.db.api.stmt_status(self.handle, ffi::STATUS_FULL_SCAN_STEPS, 0) != 0 }
    }

    /// The instructions that it has run since this was last asked.
    pub fn take_work(&mut self) -> usize {
        // SAFETY: the statement is live.
        unsafe { self.db.api.stmt_status(self.handle, ffi::STATUS_INSTRUCTIONS, 1) }.cast_unsigned() as usize
    }

    /// The name and the declared type of each column. An expression's type is empty.
    pub fn columns(&self) -> Vec<(String, String)> {
        let api = self.db.api;
        let handle = self.handle;
        // SAFETY: the statement is live, and both texts are null or end in NUL.
        unsafe {
            (0..api.column_count(handle))
                .map(|column| (owned(api.column_name(handle, column)), owned(api.column_decltype(handle, column))))
                .collect()
        }
    }
}

impl Drop for Statement {
    fn drop(&mut self) {
        // SAFETY: the statement is ours, and is not used again.
        unsafe { self.db.api.finalize(self.handle) };
    }
}

/// Looks for an interrupt during long work.
///
/// 3.40 has no `sqlite3_is_interrupted`, but while the caller's statement runs, an interrupt fails
/// every other statement too. Running one also gives a progress handler its turn.
pub struct Watch {
    db: Connection,
    probe: Option<Statement>,
    checked: Instant,
}

impl Watch {
    pub fn new(db: Connection) -> Self {
        Watch { db, probe: None, checked: Instant::now() }
    }

    /// Runs work that asks now and then whether it is interrupted. If it was, the error is SQLite's own.
    pub fn during<T>(db: Connection, work: impl FnOnce(&dyn Fn() -> bool) -> loadshare::Result<T>) -> Result<T> {
        let watch = RefCell::new(Watch::new(db));
        let verdict = RefCell::new(Ok(()));
        let outcome = work(&|| {
            let mut verdict = verdict.borrow_mut();
            if verdict.is_ok() {
                *verdict = watch.borrow_mut().check();
            }
            verdict.is_err()
        });
        verdict.into_inner()?;
        Ok(outcome?)
    }

    pub fn check(&mut self) -> Result<()> {
        if self.checked.elapsed() >= WATCH_PERIOD {
            self.checked = Instant::now();
            let probe = match &mut self.probe {
                Some(probe) => probe,
                // A progress handler is called only every so many steps. Rows, unlike columns, have no limit.
                none => none.insert(self.db.prepare(&format!("VALUES {}", ["(1)"; 100].join(",")))?),
            };
            while probe.step()? {}
        }
        Ok(())
    }
}
