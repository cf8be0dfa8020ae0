//! A schedule: the stages to run, and how each shares its work.

use std::collections::BTreeMap;

use super::{Network, Strategy};
use crate::ir::{Program, RelationId, Rule};

/// What to run, in order.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// The relations and composites that the stages refer to. Its `rules` are not run.
    pub program: Program,
    /// Each after those that it reads.
    pub stages: Vec<Stage>,
}

/// Strata that run as one, with no barrier between them.
#[derive(Debug, Clone)]
pub struct Stage {
    /// Each after those that it reads.
    pub strata: Vec<Stratum>,
    /// How the workers share them.
    pub mode: Mode,
}

/// The mechanism that runs a stage.
#[derive(Debug, Clone)]
pub enum Mode {
    /// One stratum on one worker.
    Serial,
    /// One stratum in synchronous rounds over shared indexes: the cube whose whole share is on the
    /// delta atom. It is sound for any stratum that does not depend on the order of derivation.
    Rounds,
    /// Restricted versions that do not communicate: `pivot` and `share`. The engine picks their
    /// number. With every `Restrict` taken as true, the rules are the unrestricted program. One
    /// positive atom of its rule holds all the variables of a `Restrict`.
    ///
    /// Under `share`, `pivots` is empty. A weakly regular chain then has its `Restrict` in the
    /// recursive rule, and every version runs the rules that have none.
    Versions {
        /// The pivot columns of each relation whose versions are disjoint. In a rule, the head and
        /// all atoms of this stage's relations have the same values there, up to order, and the
        /// rule has a positive atom of the stage outside aggregates or a `Restrict` on them.
        /// The versions of a relation that is absent overlap, and are deduplicated at the end.
        pivots: BTreeMap<RelationId, Vec<usize>>,
    },
    /// One stratum, as the site program of workers that send each other facts.
    Network(Network),
}

/// Mutually recursive relations, with their rules as they run.
#[derive(Debug, Clone)]
pub struct Stratum {
    /// The relations that it derives.
    pub relations: Vec<RelationId>,
    /// With their restrictions.
    pub rules: Vec<Rule>,
    /// The class of its rules as written. This and the rest are columns of `datalog_explain`.
    pub class: &'static str,
    /// The strategy that it follows, which is never `Auto`.
    pub strategy: Strategy,
    /// The restricted rules as text, one to a line.
    pub restriction: String,
    /// Why it runs as it does. For `Hypercube` it starts with the stage's mechanism.
    pub reason: String,
}

impl Mode {
    /// How the work is shared. Unlike a [`Strategy`], it has one name for each mechanism.
    pub fn mechanism(&self) -> &'static str {
        match self {
            Mode::Serial => "serial",
            Mode::Rounds => "shared rounds",
            Mode::Versions { .. } => "versions",
            Mode::Network(_) => "network",
        }
    }
}
