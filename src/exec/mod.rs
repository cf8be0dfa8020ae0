//! The physical operators, in four layers. Each uses only those after it.
//!
//! - [`fixpoint`] repeats a stratum's clauses until they derive nothing new.
//! - [`interpret`] pushes batches through the steps of one clause.
//! - [`compile`] orders a clause's joins, and lays them out as steps.
//! - [`storage`] holds relations and their indexes.
//!
//! [`graph`] takes the place of the first three for a relation that a graph algorithm computes.
//!
//! The files beside them serve all four: a run's limits and threads, its versions, and the thresholds.

pub(crate) mod compile;
mod context;
mod control;
pub(crate) mod fixpoint;
pub(crate) mod graph;
pub(crate) mod interpret;
mod memory;
mod placement;
pub(crate) mod storage;
mod threads;
pub(crate) mod tuning;
mod version;

pub(crate) use context::Context;
pub(crate) use control::{Control, Workers};
pub(crate) use memory::Reservation;
pub(crate) use version::{Split, Version};
