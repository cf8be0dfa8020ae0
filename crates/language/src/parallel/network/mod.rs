//! The strategies that communicate, as *site programs*.
//!
//! Every worker runs the same rules on its own copy of the stratum. A body atom reads an *inbox*,
//! which holds only the facts that were addressed to that worker, so a rule is instantiated exactly
//! where its facts meet. A policy is then nothing but the inboxes' addresses.

mod builder;
mod exchange;
mod hypercube;
mod keyed;
mod pipeline;
mod policy;
mod topology;

pub(super) use builder::SiteProgram;
pub(super) use exchange::exchange;
pub(super) use hypercube::hypercube;
pub(super) use pipeline::pipeline;
pub(super) use policy::{has_policy, name_hashed_terms, stated};
pub use topology::{Address, Dimension, Inbox, Network, Protocol};
