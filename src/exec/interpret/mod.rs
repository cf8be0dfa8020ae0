//! Pushes batches through a pipeline's steps.
//!
//! `drive` reads the driver's rows, and `dispatch` takes them through the steps. The other files hold what each
//! kind of step does.

mod aggregate;
mod arithmetic;
mod collect;
mod composites;
mod deduplicate;
mod dispatch;
mod drive;
mod exists;
mod expand;
mod failure;
mod formulas;
mod interpreter;
mod intersect;
mod lists;
mod measures;
mod rowwise;
mod search;
mod small_integers;
mod state;
mod tables;

pub(super) use arithmetic::ExpressionContext;
pub(super) use drive::Share;
pub(super) use interpreter::{Findings, Interpreter, Target};
pub(crate) use state::Counters;
pub(super) use state::{Scratch, State};
