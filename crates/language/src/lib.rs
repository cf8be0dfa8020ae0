//! Loadshare's Datalog, from text to a schedule of restricted rules.
//!
//! [`front`] parses and checks text into an [`ir::Program`], [`rewrite`] turns that into a cheaper
//! program with the same answers, and [`parallel`] splits it into stages with a strategy each.

mod error;
pub mod front;
pub mod ir;
pub mod parallel;
pub mod rewrite;

pub use error::{Error, Result};
