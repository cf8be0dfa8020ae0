//! The physical operators.
//!
//! A [`Site`] holds the growing relations of a stage. For each clause and delta it orders the join
//! ([`order`]), compiles it to a pipeline of steps ([`compile`]) and pushes batches through
//! ([`machine`]). Relations of earlier stages are [`Stored`], and share their indexes among all sites.

mod arrangement;
mod calls;
mod compile;
mod context;
mod crew;
mod findings;
mod fold;
mod growing;
mod insertion;
mod intersect;
mod machine;
mod memory;
mod numeric;
mod operate;
mod order;
mod round;
mod sequence;
mod site;
mod sources;
mod spill;
mod statistics;
mod step;
mod stored;
mod version;
mod worker;

pub(crate) use context::{Context, Control};
pub(crate) use memory::Pool;
pub(crate) use order::describe_order;
pub(crate) use site::Site;
pub(crate) use statistics::Statistics;
pub(crate) use stored::{Collector, Stored};
pub(crate) use version::{Split, Version};
pub(crate) use worker::Tally;
