//! The workers of a network, and the addresses of their inboxes.

use crate::ir::RelationId;

/// Who gets which facts. No rule reads the source of an inbox, and no rule derives an inbox.
#[derive(Debug, Clone)]
pub struct Network {
    /// When facts travel, and how the run ends.
    pub protocol: Protocol,
    /// The number of workers that take part. Worker `i` takes each `Restrict` as version `i` of these.
    pub workers: usize,
    /// The stratum's own relations: each is the union of the workers' copies. Its others serve the network.
    pub results: Vec<RelationId>,
    /// Whether no two workers hold one fact of the `results`, unless the restriction has changed.
    pub disjoint: bool,
    /// Every route that facts take.
    pub inboxes: Vec<Inbox>,
    /// The inboxes of each rule whose shares [`Network::fit`] chooses.
    pub(super) cubes: Vec<Vec<usize>>,
}

/// When the workers of a network trade facts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    /// Asynchronous, until no worker is busy and no fact is on its way. When the restriction changes,
    /// a `linear` stratum moves only the facts that wait to be used, and any other sends all again.
    Exchange {
        /// Whether no rule has two recursive atoms.
        linear: bool,
    },
    /// Synchronous: each worker reaches its own fixpoint, and then all trade facts.
    Rounds,
    /// Asynchronous, until a wave of end requests is confirmed.
    Pipeline,
}

/// A relation that holds the facts which were sent to one worker.
#[derive(Debug, Clone)]
pub struct Inbox {
    /// The relation that rules read.
    pub relation: RelationId,
    /// The relation whose new facts are sent here. It has the same columns.
    pub source: RelationId,
    /// The workers that get each fact.
    pub address: Address,
    /// The address after a change of restriction, if that differs.
    pub under_skew: Option<Address>,
    /// The relation of a lower stratum that the facts are taken from, if any.
    pub input: Option<RelationId>,
}

/// The workers that get a fact: points of a cube, numbered from `first` with the first dimension fastest.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Address {
    /// The worker at the cube's origin.
    pub first: usize,
    /// With none, the cube is that one worker.
    pub dimensions: Vec<Dimension>,
}

/// One side of a cube of workers.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Dimension {
    /// The number of coordinates.
    pub share: usize,
    /// The columns whose symmetric hash is the coordinate. With none, the fact goes to every coordinate.
    pub columns: Vec<usize>,
}

impl Address {
    pub(super) fn worker(first: usize) -> Self {
        Address { first, dimensions: Vec::new() }
    }

    pub(super) fn cube(dimensions: impl IntoIterator<Item = (usize, Vec<usize>)>) -> Self {
        Address {
            first: 0,
            dimensions: dimensions.into_iter().map(|(share, columns)| Dimension { share, columns }).collect(),
        }
    }
}
