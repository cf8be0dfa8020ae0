//! Compiles a clause to a pipeline of steps.
//!
//! `driver` picks the atom that drives the clause and `order` orders the others, both from estimates alone.
//! `links` restates comparisons, and `lookup` tells which of them an index can serve. `builder` then lays out the steps, and asks `access` for the sets and indexes that they read.

mod access;
mod aggregates;
mod builder;
mod describe;
mod driver;
mod estimates;
mod incidence;
mod joins;
mod links;
mod lookup;
mod operations;
mod order;
mod pipeline;
mod searches;
mod step;

pub(super) use access::AccessPaths;
pub(crate) use describe::{describe_aggregates, describe_joins};
pub(crate) use driver::ClauseRun;
pub(super) use pipeline::compile;
pub(super) use step::{
    Action, Aggregate, Bound, Collector, Driver, IndexLocation, NewTexts, Pipeline, Probe, Reach, Recall, Search,
    SearchHandle, SearchSlot, SetLocation, Step, Witnesses,
};
