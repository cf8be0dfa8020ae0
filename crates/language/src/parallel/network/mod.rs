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

pub(super) use builder::SiteProgram;
pub(super) use exchange::exchange;
pub(super) use hypercube::hypercube;
pub(super) use pipeline::pipeline;
pub(super) use policy::{has_policy, name_hashed_terms, stated};

use crate::ir::RelationId;

/// Who gets which facts. No rule reads the source of an inbox, and no rule derives an inbox.
#[derive(Debug, Clone)]
pub struct Network {
    pub protocol: Protocol,
    /// The number of workers that take part. Worker `i` takes each `Restrict` as version `i` of these.
    pub workers: usize,
    /// The stratum's own relations: each is the union of the workers' copies. Its others serve the network.
    pub results: Vec<RelationId>,
    /// Whether no two workers hold one fact of the `results`, unless the restriction has changed.
    pub disjoint: bool,
    pub inboxes: Vec<Inbox>,
    /// The inboxes of each rule whose shares [`Network::fit`] chooses.
    cubes: Vec<Vec<usize>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// Asynchronous, until no worker is busy and no fact is on its way. When the restriction changes,
    /// a `linear` stratum moves only the facts that wait to be used, and any other sends all again.
    Exchange { linear: bool },
    /// Synchronous: each worker reaches its own fixpoint, and then all trade facts.
    Rounds,
    /// Asynchronous, until a wave of end requests is confirmed.
    Pipeline,
}

#[derive(Debug, Clone)]
pub struct Inbox {
    pub relation: RelationId,
    /// The relation whose new facts are sent here. It has the same columns.
    pub source: RelationId,
    pub address: Address,
    /// The address after a change of restriction, if that differs.
    pub under_skew: Option<Address>,
    /// The relation of a lower stratum that the facts are taken from, if any.
    pub input: Option<RelationId>,
}

/// The workers that get a fact: points of a cube, numbered from `first` with the first dimension fastest.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Address {
    pub first: usize,
    pub dimensions: Vec<Dimension>,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Dimension {
    pub share: usize,
    /// The columns whose symmetric hash is the coordinate. With none, the fact goes to every coordinate.
    pub columns: Vec<usize>,
}

impl Address {
    fn worker(first: usize) -> Self {
        Address { first, dimensions: Vec::new() }
    }

    fn cube(dimensions: impl IntoIterator<Item = (usize, Vec<usize>)>) -> Self {
        Address {
            first: 0,
            dimensions: dimensions.into_iter().map(|(share, columns)| Dimension { share, columns }).collect(),
        }
    }
}
