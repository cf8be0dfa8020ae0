//! Compiles a clause to a pipeline of steps.
//!
//! `driver` picks the atom that drives the clause and `order` orders the others, both from estimates alone.
//! `builder` then lays out the steps, and asks `access` for the sets and indexes that they read.

mod access;
mod aggregates;
mod builder;
mod describe;
mod driver;
mod estimates;
mod incidence;
mod joins;
mod operations;
mod order;
mod pipeline;
mod step;

pub(super) use access::AccessPaths;
pub(crate) use describe::describe_joins;
pub(crate) use driver::ClauseRun;
pub(super) use pipeline::compile;
pub(super) use step::{Action, Aggregate, Driver, IndexLocation, NewTexts, Pipeline, Probe, SetLocation, Step};
