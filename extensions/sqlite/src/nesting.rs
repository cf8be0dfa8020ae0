//! A limit on tables that read one another.

use std::cell::Cell;

use crate::host::{Result, invalid};
use crate::tuning::MOST_NESTED_TABLES;

/// Counts the tables that are reading one another on this thread's stack.
pub struct Nested;

thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });

impl Nested {
    pub fn enter() -> Result<Nested> {
        if DEPTH.get() == MOST_NESTED_TABLES {
            return Err(invalid(format!("datalog tables read one another more than {MOST_NESTED_TABLES} deep")));
        }
        DEPTH.set(DEPTH.get() + 1);
        Ok(Nested)
    }

    /// Whether the statement that is calling is one of ours.
    pub fn is_inside() -> bool {
        DEPTH.get() > 0
    }
}

impl Drop for Nested {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
    }
}
