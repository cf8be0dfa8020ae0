//! What a caller can ask of a schedule.

use crate::{Error, Result};

/// How workers share a stratum. `docs/parallelism.md` compares them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Strategy {
    /// `Pivot` where there is a pivot, else rounds over shared indexes.
    #[default]
    Auto,
    /// Restricted versions that do not communicate and are disjoint.
    Pivot,
    /// Restricted versions that do not communicate, but can overlap.
    Share,
    /// A hash splits each rule's instantiations, and facts travel asynchronously.
    Exchange,
    /// A cube of workers for each rule, in synchronous rounds. In a [`Stratum`](super::Stratum) it also stands
    /// for rounds over shared indexes, and the [`Mode`](super::Mode) tells the two apart.
    Hypercube,
    /// A worker for each node of the rule/goal graph.
    Pipeline,
    /// One worker.
    Serial,
}

impl Strategy {
    const ALL: [Strategy; 7] =
        [Self::Auto, Self::Pivot, Self::Share, Self::Exchange, Self::Hypercube, Self::Pipeline, Self::Serial];

    /// The value of the `strategy` argument that selects it.
    pub fn name(self) -> &'static str {
        ["auto", "pivot", "share", "exchange", "hypercube", "pipeline", "serial"][self as usize]
    }

    pub(super) fn obeys_policies(self) -> bool {
        matches!(self, Self::Auto | Self::Exchange | Self::Hypercube)
    }
}

impl std::str::FromStr for Strategy {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|strategy| strategy.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            Error(format!("unknown strategy '{name}': choose from {names}"))
        })
    }
}

/// The `index`-th of `count` restricted versions, counted from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    /// Less than `count`.
    pub index: u64,
    /// The number of parts.
    pub count: u64,
}

/// What the caller asks of a schedule.
#[derive(Debug, Clone, Copy)]
pub struct Request {
    /// The strategy for every stratum that it applies to.
    pub strategy: Strategy,
    /// The number of workers in a network.
    pub workers: usize,
    /// The one part to compute, if not the whole.
    pub part: Option<Part>,
}
