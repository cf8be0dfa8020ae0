//! Loadshare's Datalog, from text to a schedule of restricted rules.
//!
//! [`front`] parses and checks text into an [`ir::Program`], [`rewrite`] turns that into a cheaper
//! program with the same answers, and [`parallel`] splits it into stages with a strategy each.
//! [`why`] derives the programs that explain a fact.
//!
//! Parsing, checking and scheduling return an [`Error`]. Each has a twin named `..._diagnosed`, whose
//! [`Diagnostic`] adds a code and a place to the same text.

#![warn(missing_docs)]

mod diagnostic;
mod error;
pub mod front;
pub mod ir;
pub mod parallel;
pub mod rewrite;
#[cfg(test)]
mod testing;
mod totals;
mod tuning;
mod warning;
pub mod why;

pub use diagnostic::{Code, Diagnostic, Place};
pub use error::{Error, Result};
pub use warning::{Warning, WarningCode};
