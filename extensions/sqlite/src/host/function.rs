//! Scalar functions.

use std::ffi::{CStr, c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicPtr, Ordering};

use loadshare::host::sqlite::Cell;

use super::connection::Connection;
use super::error::{Result, guarded, invalid};
use super::ffi::{self, Api, Handle};
use super::module::Access;
use super::value::{Reply, read_cell};

pub trait Function {
    const ACCESS: Access;

    fn call(db: Connection, arguments: &[Cell<'_>], reply: &Reply) -> Result<()>;
}

/// The routines of each copy of SQLite in the process. A function cannot reach even its user data
/// without them, so each copy gets callbacks of its own, which know their place here.
static COPIES: [AtomicPtr<c_void>; 4] = [const { AtomicPtr::new(null_mut()) }; 4];

impl Connection {
    pub fn create_function<F: Function>(self, name: &CStr, arity: c_int) -> Result<()> {
        let api = self.api.as_handle();
        let none = null_mut();
        let claim = |copy: &AtomicPtr<c_void>| {
            copy.compare_exchange(none, api, Ordering::AcqRel, Ordering::Acquire).err().is_none_or(|held| held == api)
        };
        let copy = COPIES.iter().position(claim).ok_or_else(|| invalid("too many copies of SQLite in one process"))?;
        let call = [call::<F, 0>, call::<F, 1>, call::<F, 2>, call::<F, 3>][copy];
        // SQLite 3.40 keeps a direct-only function out of CHECK constraints only if it is deterministic.
        let flags = c_int::from(ffi::UTF8)
            | ffi::DETERMINISTIC
            | match F::ACCESS {
                Access::Anywhere => ffi::INNOCUOUS,
                Access::DirectOnly => ffi::DIRECT_ONLY,
            };
        // SAFETY: the connection is open, and the callback has a scalar function's signature.
        self.check(unsafe {
            self.api.create_function_v2(self.handle, name.as_ptr(), arity, flags, none, call, none, none, none)
        })
    }
}

unsafe extern "C" fn call<F: Function, const COPY: usize>(context: Handle, count: c_int, values: *const Handle) {
    // SAFETY: the copy of SQLite that calls is the one that claimed this place, and passes its context and values.
    unsafe {
        let api = Api::new(COPIES[COPY].load(Ordering::Acquire).cast());
        let db = Connection::new(api, api.context_db_handle(context));
        let outcome = guarded(|| {
            let arguments = (0..count as usize).map(|index| read_cell(api, *values.add(index)));
            F::call(db, &arguments.collect::<Result<Vec<_>>>()?, &Reply { api, context })
        });
        if let Err(error) = outcome {
            api.result_error(context, error.message.as_ptr().cast(), error.message.len().try_into().unwrap_or(0));
            api.result_error_code(context, error.code);
        }
    }
}
