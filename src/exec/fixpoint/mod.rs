//! Semi-naive evaluation: repeats a stratum's clauses on each round's new facts, until there are none.
//!
//! `evaluator` holds the state, `rounds` takes it from round to round, and `parallel` shares a large round among
//! workers. `split` decides whether a stage runs as many versions, each with an evaluation of its own, and `repeats`
//! which of its relations need no deduplication.

mod carried;
mod evaluator;
mod improvements;
mod listings;
mod parallel;
mod repeats;
mod rounds;
mod runaway;
mod searches;
mod split;
mod subsumption;
mod totals;
mod variant;

pub(crate) use carried::CarriedTexts;
pub(crate) use evaluator::Evaluator;
pub(crate) use listings::Listings;
pub(crate) use repeats::{Listing, bounding_atom};
pub(crate) use split::{choose_split, would_split};
