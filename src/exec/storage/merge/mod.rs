//! What happens when a fact is derived: one file for each way of merging facts.
//!
//! [`Facts`] holds a growing relation's facts, and is the one place that tells these ways apart.

mod best;
mod champions;
mod choice;
mod facts;
mod insertion;
mod lent;
mod subsumption;
mod ties;
mod topological;

pub(crate) use facts::Facts;
pub(crate) use insertion::Insertion;
pub(crate) use lent::LentShards;
pub(crate) use topological::{Levels, Topological};
