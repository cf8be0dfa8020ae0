//! Declarations from `sqlite3.h` and `sqlite3ext.h`, as of 3.40.
//!
//! libsqlite3-sys is no option: Cargo would unify its `loadable_extension` feature into the command
//! line, which links SQLite.

use std::ffi::{c_char, c_int, c_void};

pub const OK: c_int = 0;
pub const ERROR: c_int = 1;
pub const NO_MEMORY: c_int = 7;
pub const INTERRUPT: c_int = 9;
pub const CONSTRAINT: c_int = 19;
pub const MISUSE: c_int = 21;
pub const ROW: c_int = 100;
pub const DONE: c_int = 101;
pub const OK_LOAD_PERMANENTLY: c_int = 256;

pub const INTEGER: c_int = 1;
pub const FLOAT: c_int = 2;
pub const TEXT: c_int = 3;
pub const BLOB: c_int = 4;

pub const UTF8: u8 = 1;
pub const DETERMINISTIC: c_int = 0x800;
pub const DIRECT_ONLY: c_int = 0x8_0000;
pub const INNOCUOUS: c_int = 0x20_0000;
pub const VTAB_INNOCUOUS: c_int = 2;
pub const VTAB_DIRECT_ONLY: c_int = 3;
pub const CONSTRAINT_EQ: u8 = 2;
pub const CONSTRAINT_LIMIT: u8 = 73;
pub const STATUS_FULL_SCAN_STEPS: c_int = 1;
pub const STATUS_INSTRUCTIONS: c_int = 4;
pub const STATUS_RUNS: c_int = 6;

/// In place of a destructor: SQLite copies the bytes before it returns.
pub const TRANSIENT: isize = -1;

/// A connection, statement, value or function context.
pub type Handle = *mut c_void;
pub type Scalar = unsafe extern "C" fn(Handle, c_int, *const Handle);

/// The `sqlite3_api_routines` of one copy of SQLite. A process can hold several copies, such as
/// those of Python's sqlite3 and apsw, so it travels with each connection and is no global.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Api(*const *const c_void);

macro_rules! routines {
    ($($slot:literal $name:ident($($argument:ident: $ty:ty),*) $(-> $result:ty)?;)*) => {
        impl Api {$(
            #[inline]
            #[allow(clippy::too_many_arguments)]
            pub(super) unsafe fn $name(self, $($argument: $ty),*) $(-> $result)? {
                // SAFETY: SQLite only appends to the table, so the slot holds a routine of this type.
                unsafe { (*self.0.add($slot).cast::<unsafe extern "C" fn($($ty),*) $(-> $result)?>())($($argument),*) }
            }
        )*}
    };
}

routines! {
    3 bind_double(statement: Handle, index: c_int, value: f64) -> c_int;
    5 bind_int64(statement: Handle, index: c_int, value: i64) -> c_int;
    6 bind_null(statement: Handle, index: c_int) -> c_int;
    22 column_count(statement: Handle) -> c_int;
    25 column_decltype(statement: Handle, column: c_int) -> *const c_char;
    30 column_name(statement: Handle, column: c_int) -> *const c_char;
    39 column_value(statement: Handle, column: c_int) -> Handle;
    50 declare_vtab(db: Handle, sql: *const c_char) -> c_int;
    53 errmsg(db: Handle) -> *const c_char;
    57 finalize(statement: Handle) -> c_int;
    58 free(memory: *mut c_void);
    60 get_autocommit(db: Handle) -> c_int;
    67 libversion_number() -> c_int;
    77 reset(statement: Handle) -> c_int;
    79 result_double(context: Handle, value: f64);
    80 result_error(context: Handle, message: *const c_char, bytes: c_int);
    83 result_int64(context: Handle, value: i64);
    84 result_null(context: Handle);
    94 step(statement: Handle) -> c_int;
    95 table_column_metadata(
        db: Handle, schema: *const c_char, table: *const c_char, column: *const c_char,
        ty: Handle, collation: Handle, not_null: Handle, key: Handle, autoincrement: Handle
    ) -> c_int;
    102 value_blob(value: Handle) -> *const u8;
    103 value_bytes(value: Handle) -> c_int;
    105 value_double(value: Handle) -> f64;
    107 value_int64(value: Handle) -> i64;
    109 value_text(value: Handle) -> *const u8;
    113 value_type(value: Handle) -> c_int;
    116 prepare_v2(db: Handle, sql: *const c_char, bytes: c_int, statement: *mut Handle, tail: *mut *const c_char) -> c_int;
    119 create_module_v2(
        db: Handle, name: *const c_char, module: *const Module, data: Handle, destroy: unsafe extern "C" fn(Handle)
    ) -> c_int;
    146 result_error_code(context: Handle, code: c_int);
    149 context_db_handle(context: Handle) -> Handle;
    152 next_stmt(db: Handle, after: Handle) -> Handle;
    153 sql(statement: Handle) -> *const c_char;
    162 create_function_v2(
        db: Handle, name: *const c_char, arity: c_int, flags: c_int, data: Handle,
        call: Scalar, step: Handle, finish: Handle, destroy: Handle
    ) -> c_int;
    170 stmt_status(statement: Handle, counter: c_int, reset: c_int) -> c_int;
    184 stmt_busy(statement: Handle) -> c_int;
    185 stmt_readonly(statement: Handle) -> c_int;
    193 bind_blob64(statement: Handle, index: c_int, data: *const u8, bytes: u64, destroy: isize) -> c_int;
    194 bind_text64(statement: Handle, index: c_int, data: *const u8, bytes: u64, destroy: isize, encoding: u8) -> c_int;
    197 malloc64(bytes: u64) -> *mut c_void;
    201 result_blob64(context: Handle, data: *const u8, bytes: u64, destroy: isize);
    202 result_text64(context: Handle, data: *const u8, bytes: u64, destroy: isize, encoding: u8);
    224 vtab_collation(info: *mut IndexInfo, constraint: c_int) -> *const c_char;
    244 hard_heap_limit64(limit: i64) -> i64;
    254 total_changes64(db: Handle) -> i64;
    259 vtab_in(info: *mut IndexInfo, constraint: c_int, handle: c_int) -> c_int;
    260 vtab_in_first(list: Handle, value: *mut Handle) -> c_int;
    261 vtab_in_next(list: Handle, value: *mut Handle) -> c_int;
}

impl Api {
    /// # Safety
    /// `routines` must be the table that SQLite gave to the entry point.
    pub unsafe fn new(routines: *const *const c_void) -> Self {
        Api(routines)
    }

    pub(super) fn as_handle(self) -> Handle {
        self.0.cast_mut().cast()
    }

    pub(super) unsafe fn vtab_config(self, db: Handle, option: c_int) -> c_int {
        // SAFETY: as for the other routines; this one is variadic.
        unsafe { (*self.0.add(177).cast::<unsafe extern "C" fn(Handle, c_int, ...) -> c_int>())(db, option) }
    }
}

#[repr(C)]
pub struct Vtab {
    pub module: *const Module,
    pub references: c_int,
    pub message: *mut c_char,
}

#[repr(C)]
pub struct VtabCursor {
    pub table: *mut Vtab,
}

#[repr(C)]
pub struct IndexConstraint {
    pub column: c_int,
    pub operator: u8,
    pub usable: u8,
    pub term: c_int,
}

#[repr(C)]
pub struct ConstraintUsage {
    pub argument: c_int,
    pub omit: u8,
}

/// The leading fields of `sqlite3_index_info`.
#[repr(C)]
pub struct IndexInfo {
    pub constraint_count: c_int,
    pub constraints: *const IndexConstraint,
    pub order_count: c_int,
    pub order: *const c_void,
    pub usage: *mut ConstraintUsage,
    pub number: c_int,
    pub text: *const c_char,
    pub free_text: c_int,
    pub order_consumed: c_int,
    pub cost: f64,
    pub rows: i64,
}

pub type Constructor =
    unsafe extern "C" fn(Handle, Handle, c_int, *const *const c_char, *mut *mut Vtab, *mut *mut c_char) -> c_int;

/// Version 1 of `sqlite3_module`.
#[repr(C)]
pub struct Module {
    pub version: c_int,
    pub create: Option<Constructor>,
    pub connect: Constructor,
    pub best_index: unsafe extern "C" fn(*mut Vtab, *mut IndexInfo) -> c_int,
    pub disconnect: unsafe extern "C" fn(*mut Vtab) -> c_int,
    pub destroy: unsafe extern "C" fn(*mut Vtab) -> c_int,
    pub open: unsafe extern "C" fn(*mut Vtab, *mut *mut VtabCursor) -> c_int,
    pub close: unsafe extern "C" fn(*mut VtabCursor) -> c_int,
    pub filter: unsafe extern "C" fn(*mut VtabCursor, c_int, *const c_char, c_int, *const Handle) -> c_int,
    pub next: unsafe extern "C" fn(*mut VtabCursor) -> c_int,
    pub eof: unsafe extern "C" fn(*mut VtabCursor) -> c_int,
    pub column: unsafe extern "C" fn(*mut VtabCursor, Handle, c_int) -> c_int,
    /// `xRowid`, which a table `WITHOUT ROWID` lacks, then `xUpdate` to `xFindFunction`.
    pub unused: [Option<unsafe extern "C" fn()>; 7],
    pub rename: unsafe extern "C" fn(*mut Vtab, *const c_char) -> c_int,
}
