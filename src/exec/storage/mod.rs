//! Relations, and the sets and indexes that steps read them through.
//!
//! A relation is [`Growing`] while its stage runs, and then [`Finished`] for as long as a later stage reads it.
//! Inputs are finished from the start.

mod accumulators;
mod arrangement;
mod candidates;
mod database;
mod feed;
mod finished;
mod folder;
mod growing;
mod indexes;
mod memo;
mod merge;
mod outbox;
mod search;
mod shape;
mod spill;
mod statistics;
mod totals;

pub(super) use accumulators::Accumulators;
pub(super) use arrangement::Arrangement;
pub(super) use candidates::Candidates;
pub(crate) use database::Database;
pub(super) use feed::Feeder;
pub(crate) use finished::{Finished, FinishedBuilder};
pub(crate) use folder::Folder;
pub(super) use growing::{ArrangementHandle, Growing};
pub(super) use memo::{Folded, GroupResults, Memo, SharedMemo};
pub(super) use merge::{Facts, Insertion, Levels, Topological};
pub(super) use outbox::Outbox;
pub(super) use search::{Collected, SearchIndex, SearchShape, Segment, SortKey};
pub(super) use shape::Shape;
pub(crate) use statistics::Statistics;
pub(super) use totals::{GroupLevels, Groups, NodeKind};
