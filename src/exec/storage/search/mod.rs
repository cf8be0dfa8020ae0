//! Search indexes: a relation's rows, grouped by columns and computed keys, and sorted by others.
//!
//! Steps compute the keys, so a pipeline of its own fills a [`SearchIndex`]. A search may return rows that do not
//! match, as the steps after it test them all again. It only must not miss one that does.

mod collected;
mod index;
mod segment;
mod shape;
mod summary;

pub(crate) use collected::Collected;
pub(crate) use index::SearchIndex;
pub(crate) use segment::Segment;
pub(crate) use shape::{SearchShape, SortKey};
pub(crate) use summary::{Compensated, Summary};
