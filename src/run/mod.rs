//! A run: reads the inputs, computes the stages in order, and hands the goals' rows to readers.

mod bags;
mod census;
mod dictionaries;
mod explain;
mod given;
mod graph;
mod handle;
mod inspect;
mod load;
mod loader;
mod narrowing;
mod network;
mod part_words;
mod products;
mod profile;
mod queue;
mod reader;
mod results;
mod shared;
mod slices;
mod stages;
mod union;
mod versions;

pub(crate) use census::Census;
pub(crate) use explain::explain;
pub use explain::explain_columns;
pub use handle::{Progress, Run};
pub(crate) use load::{Inputs, load};
pub use loader::Loader;
pub(crate) use network::ProfiledEvaluator;
pub(crate) use products::may_test_pairs;
pub use profile::profile_columns;
pub use reader::{Next, Reader};
pub use shared::Output;
