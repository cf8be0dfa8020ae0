//! Read-only virtual tables.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::{null, null_mut};
use std::rc::Rc;

use loadshare::host::quote::sql_qualified;

use super::connection::{Connection, c_string, owned};
use super::error::{Result, guarded};
use super::ffi::{self, Api, Handle, IndexInfo, Vtab, VtabCursor};
use super::value::{Operand, Reply};

/// Where SQL may use a table or a function.
pub enum Access {
    Anywhere,
    /// Not in a view, a trigger or anything else that a database file can bring along.
    DirectOnly,
}

#[derive(Clone)]
pub struct TableName {
    pub schema: String,
    pub name: String,
}

impl TableName {
    pub fn sql(&self) -> String {
        sql_qualified(&[&self.schema, &self.name])
    }
}

/// The definitions of a table's columns. One more, hidden, follows them: a key, by which SQLite
/// recognises a row when it unites the results of several scans, for an OR or a RIGHT JOIN.
pub type Declaration = Vec<String>;

/// An equality on a column.
pub struct Constraint {
    pub column: usize,
    pub usable: bool,
    /// Whether text is compared byte for byte.
    pub binary: bool,
}

/// One way to scan a table, which SQLite weighs against the others.
pub struct AccessPath {
    /// Passed on to [`VirtualCursor::filter`].
    pub number: c_int,
    /// The constraints whose values `filter` gets. SQLite tests them again on each row.
    pub constraints: Vec<usize>,
    /// Whether an IN gives all its values to one call of `filter`. Otherwise SQLite calls it for each,
    /// and its own test of the rows then forgets the affinity of the list.
    pub whole_lists: bool,
    pub rows: i64,
}

/// Its methods take `&self` because reading an input can come back to the same table.
pub trait VirtualTable: Sized {
    type Cursor: VirtualCursor;
    /// What all such tables of one connection have in common.
    type Shared: Default;
    const ACCESS: Access;
    /// Whether CREATE VIRTUAL TABLE makes it. If not, it is a table-valued function.
    const CREATED: bool;

    /// `create` tells CREATE VIRTUAL TABLE from a table that the schema already holds.
    fn connect(
        db: Connection,
        shared: Rc<Self::Shared>,
        name: TableName,
        arguments: &[String],
        create: bool,
    ) -> Result<(Self, Declaration)>;

    /// `None` refuses this order of the join.
    fn access_path(&self, constraints: &[Constraint]) -> Result<Option<AccessPath>>;

    /// The path for a scan that a LIMIT ends, in no order, if the table has one of its own for that.
    fn limited_path(&self) -> Option<AccessPath> {
        None
    }

    /// What a statement's bytecode shows for each scan of this table.
    fn tag(&self) -> Option<&CStr> {
        None
    }

    fn open(&self) -> Result<Self::Cursor>;

    fn close(&self, _cursor: Self::Cursor) {}

    fn rename(&self, _name: &str) -> Result<()> {
        Ok(())
    }

    fn destroy(&self) -> Result<()> {
        Ok(())
    }
}

pub trait VirtualCursor {
    /// Starts a scan by the access path of this number, with an operand for each of its constraints.
    fn filter(&mut self, path: c_int, operands: &[Operand<'_>]) -> Result<()>;
    fn next(&mut self) -> Result<()>;
    fn is_done(&self) -> bool;
    fn column(&self, column: usize, reply: &Reply);
}

/// The data that SQLite keeps for a module.
struct ModuleBox<T: VirtualTable> {
    api: Api,
    shared: Rc<T::Shared>,
}

#[repr(C)]
struct TableBox<T> {
    base: Vtab,
    db: Connection,
    table: T,
}

#[repr(C)]
struct CursorBox<T: VirtualTable> {
    base: VtabCursor,
    api: Api,
    cursor: T::Cursor,
}

impl Connection {
    pub fn create_module<T: VirtualTable>(self, name: &CStr) -> Result<()> {
        let module: &'static ffi::Module = &const {
            ffi::Module {
                version: 1,
                create: if T::CREATED { Some(connect::<T, true>) } else { None },
                connect: connect::<T, false>,
                best_index: best_index::<T>,
                disconnect: disconnect::<T>,
                destroy: destroy::<T>,
                open: open::<T>,
                close: close::<T>,
                filter: filter::<T>,
                next: next::<T>,
                eof: eof::<T>,
                column: column::<T>,
                unused: [None; 7],
                rename: rename::<T>,
            }
        };
        let data = Box::into_raw(Box::new(ModuleBox::<T> { api: self.api, shared: Rc::default() })).cast();
        // SAFETY: the connection is open, and the module is static. SQLite frees the data, also if this fails.
        self.check(unsafe { self.api.create_module_v2(self.handle, name.as_ptr(), module, data, free_module::<T>) })
    }
}

unsafe extern "C" fn free_module<T: VirtualTable>(data: Handle) {
    // SAFETY: SQLite gives the module's data back once.
    drop(unsafe { Box::from_raw(data.cast::<ModuleBox<T>>()) });
}

/// Runs a method of a table, and leaves its error where SQLite looks for it.
///
/// # Safety
/// `table` must come from `connect::<T, _>`.
#[inline]
unsafe fn with_table<T>(table: *mut Vtab, work: impl FnOnce(&T) -> Result<c_int>) -> c_int {
    let table = table.cast::<TableBox<T>>();
    // SAFETY: the caller's promise. The reference leaves out `base`, which SQLite writes.
    unsafe {
        guarded(|| work(&(*table).table))
            .unwrap_or_else(|error| (*table).db.report(&error, &raw mut (*table).base.message))
    }
}

unsafe extern "C" fn connect<T: VirtualTable, const CREATE: bool>(
    db: Handle,
    data: Handle,
    count: c_int,
    words: *const *const c_char,
    table: *mut *mut Vtab,
    message: *mut *mut c_char,
) -> c_int {
    // SAFETY: `data` is the module's. SQLite passes the module's, the schema's and the table's
    // name and then the arguments, and slots for the results.
    unsafe {
        let ModuleBox { api, shared } = &*data.cast::<ModuleBox<T>>();
        let db = Connection::new(*api, db);
        let connected = guarded(|| {
            let words: Vec<String> = (0..count as usize).map(|index| owned(*words.add(index))).collect();
            let name = TableName { schema: words[1].clone(), name: words[2].clone() };
            let (inner, columns) = T::connect(db, shared.clone(), name, &words[3..], CREATE)?;
            let sql = format!("CREATE TABLE x({}, datalog_row HIDDEN PRIMARY KEY) WITHOUT ROWID", columns.join(", "));
            db.check(db.api.declare_vtab(db.handle, c_string(&sql)?.as_ptr()))?;
            let access = match T::ACCESS {
                Access::Anywhere => ffi::VTAB_INNOCUOUS,
                Access::DirectOnly => ffi::VTAB_DIRECT_ONLY,
            };
            db.check(db.api.vtab_config(db.handle, access))?;
            let base = Vtab { module: null(), references: 0, message: null_mut() };
            *table = Box::into_raw(Box::new(TableBox { base, db, table: inner })).cast();
            Ok(ffi::OK)
        });
        connected.unwrap_or_else(|error| db.report(&error, message))
    }
}

unsafe extern "C" fn best_index<T: VirtualTable>(table: *mut Vtab, info: *mut IndexInfo) -> c_int {
    // SAFETY: SQLite passes our table, and `info` with a usage for each of its constraints.
    unsafe {
        let api = (*table.cast::<TableBox<T>>()).db.api;
        with_table(table, |table: &T| {
            let mut places = Vec::new();
            let mut equalities = Vec::new();
            let mut is_limited = false;
            for place in 0..(*info).constraint_count {
                let constraint = &*(*info).constraints.add(place as usize);
                is_limited |= constraint.operator == ffi::CONSTRAINT_LIMIT && (*info).order_count == 0;
                if let (ffi::CONSTRAINT_EQ, Ok(column)) = (constraint.operator, constraint.column.try_into()) {
                    let binary = owned(api.vtab_collation(info, place)).eq_ignore_ascii_case("binary");
                    equalities.push(Constraint { column, usable: constraint.usable != 0, binary });
                    places.push(place as usize);
                }
            }
            let Some(path) = table.access_path(&equalities)? else { return Ok(ffi::CONSTRAINT) };
            let path = table.limited_path().filter(|_| is_limited).unwrap_or(path);
            for (argument, &constraint) in (1..).zip(&path.constraints) {
                (*(*info).usage.add(places[constraint])).argument = argument;
                api.vtab_in(info, places[constraint] as c_int, path.whole_lists.into());
            }
            (*info).number = path.number;
            // A statement keeps the table, and so the text, alive.
            (*info).text = table.tag().map_or(null(), CStr::as_ptr);
            (*info).rows = path.rows;
            (*info).cost = path.rows as f64;
            Ok(ffi::OK)
        })
    }
}

unsafe extern "C" fn disconnect<T>(table: *mut Vtab) -> c_int {
    // SAFETY: SQLite gives our table back once, with its cursors closed. The message is SQLite's memory.
    unsafe {
        let table = Box::from_raw(table.cast::<TableBox<T>>());
        table.db.api.free(table.base.message.cast());
    }
    ffi::OK
}

unsafe extern "C" fn destroy<T: VirtualTable>(table: *mut Vtab) -> c_int {
    // SAFETY: SQLite passes our table, and keeps it if we fail.
    unsafe {
        match with_table(table, |table: &T| table.destroy().map(|()| ffi::OK)) {
            ffi::OK => disconnect::<T>(table),
            code => code,
        }
    }
}

unsafe extern "C" fn rename<T: VirtualTable>(table: *mut Vtab, name: *const c_char) -> c_int {
    // SAFETY: SQLite passes our table and a name that ends in NUL.
    unsafe { with_table(table, |table: &T| table.rename(&owned(name)).map(|()| ffi::OK)) }
}

unsafe extern "C" fn open<T: VirtualTable>(table: *mut Vtab, cursor: *mut *mut VtabCursor) -> c_int {
    // SAFETY: SQLite passes our table and a slot for the cursor.
    unsafe {
        let api = (*table.cast::<TableBox<T>>()).db.api;
        with_table(table, |inner: &T| {
            let opened = CursorBox::<T> { base: VtabCursor { table }, api, cursor: inner.open()? };
            *cursor = Box::into_raw(Box::new(opened)).cast();
            Ok(ffi::OK)
        })
    }
}

unsafe extern "C" fn close<T: VirtualTable>(cursor: *mut VtabCursor) -> c_int {
    // SAFETY: SQLite gives our cursor back once, before its table.
    unsafe {
        let CursorBox { base, cursor, .. } = *Box::from_raw(cursor.cast::<CursorBox<T>>());
        with_table(base.table, |table: &T| {
            table.close(cursor);
            Ok(ffi::OK)
        })
    }
}

unsafe extern "C" fn filter<T: VirtualTable>(
    cursor: *mut VtabCursor,
    path: c_int,
    _: *const c_char,
    count: c_int,
    values: *const Handle,
) -> c_int {
    // SAFETY: SQLite passes our cursor, which nothing else uses meanwhile, and the path's values.
    unsafe {
        let CursorBox { base, api, cursor } = &mut *cursor.cast::<CursorBox<T>>();
        with_table(base.table, |_: &T| {
            let operands = (0..count as usize).map(|index| Operand::new(*api, *values.add(index)));
            cursor.filter(path, &operands.collect::<Result<Vec<_>>>()?).map(|()| ffi::OK)
        })
    }
}

unsafe extern "C" fn next<T: VirtualTable>(cursor: *mut VtabCursor) -> c_int {
    // SAFETY: SQLite passes our cursor, which nothing else uses meanwhile.
    unsafe {
        let CursorBox { base, cursor, .. } = &mut *cursor.cast::<CursorBox<T>>();
        with_table(base.table, |_: &T| cursor.next().map(|()| ffi::OK))
    }
}

unsafe extern "C" fn eof<T: VirtualTable>(cursor: *mut VtabCursor) -> c_int {
    // SAFETY: SQLite passes our cursor.
    unsafe { (*cursor.cast::<CursorBox<T>>()).cursor.is_done().into() }
}

unsafe extern "C" fn column<T: VirtualTable>(cursor: *mut VtabCursor, context: Handle, column: c_int) -> c_int {
    // SAFETY: SQLite passes our cursor, and the context for the value.
    unsafe {
        let CursorBox { base, api, cursor } = &*cursor.cast::<CursorBox<T>>();
        with_table(base.table, |_: &T| {
            cursor.column(column as usize, &Reply { api: *api, context });
            Ok(ffi::OK)
        })
    }
}
