//! Classifies strata, and splits a program into stages of restricted rules.

mod class;
mod copy;
mod driving;
mod group;
mod network;
mod part;
mod pivot;
mod planner;
mod request;
mod share;
mod split;
mod stage;
mod steps;
#[cfg(test)]
mod tests;
mod wildcards;

pub use network::{Address, Dimension, Inbox, Network, Protocol};
pub use planner::{schedule, schedule_diagnosed};
pub use request::{Part, Request, Strategy};
pub use stage::{Mode, Schedule, Stage, Stratum};
pub use steps::{ClusterStep, Sharing, steps, steps_diagnosed};

/// Keeps programs compiling that know [`ClusterStep`] by this name.
#[doc(hidden)]
pub type Step = ClusterStep;
