//! One program on workers that share no memory. The caller places the work and moves Arrow batches.
//!
//! A [`Job`] is a list of [`JobStep`]s. Each runs as [`Task`]s, which read the tables that earlier steps
//! wrote. Every process prepares the same job from the same arguments, and only values pass between them.

mod job;
mod order;
mod site;
mod step;
mod task;
mod wire;

pub use job::Job;
pub use loadshare_language::parallel::Sharing;
pub use order::{Counts, Event, Order};
pub use step::{JobStep, Table};
pub use task::Task;

/// Keeps programs compiling that know [`JobStep`] by this name.
#[doc(hidden)]
pub type Step = JobStep;
