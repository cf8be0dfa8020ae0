//! Classifies strata, and splits a program into stages of restricted rules.

mod class;
mod group;
mod network;
mod part;
mod pivot;
mod share;
mod split;
mod stages;
mod steps;
#[cfg(test)]
mod tests;
mod wildcards;

use std::collections::{BTreeMap, HashMap};

pub use network::{Address, Dimension, Inbox, Network, Protocol};
pub use steps::{Sharing, Step, steps};

use crate::Result;
use crate::ir::{Program, RelationId, Rule};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Strategy {
    #[default]
    Auto,
    Pivot,
    Share,
    Exchange,
    Hypercube,
    Pipeline,
    Serial,
}

impl Strategy {
    const ALL: [Strategy; 7] =
        [Self::Auto, Self::Pivot, Self::Share, Self::Exchange, Self::Hypercube, Self::Pipeline, Self::Serial];

    pub fn name(self) -> &'static str {
        ["auto", "pivot", "share", "exchange", "hypercube", "pipeline", "serial"][self as usize]
    }

    fn obeys_policies(self) -> bool {
        matches!(self, Self::Auto | Self::Exchange | Self::Hypercube)
    }
}

impl std::str::FromStr for Strategy {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|strategy| strategy.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names = Self::ALL.map(Self::name).join(", ");
            crate::Error(format!("unknown strategy '{name}': choose from {names}"))
        })
    }
}

/// The `index`-th of `count` restricted versions, counted from 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Part {
    pub index: u64,
    pub count: u64,
}

/// What to run, in order.
#[derive(Debug, Clone)]
pub struct Schedule {
    /// The relations and composites that the stages refer to. Its `rules` are not run.
    pub program: Program,
    pub stages: Vec<Stage>,
}

/// Strata that run as one, with no barrier between them.
#[derive(Debug, Clone)]
pub struct Stage {
    pub strata: Vec<Stratum>,
    pub mode: Mode,
}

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

#[derive(Debug, Clone)]
pub struct Stratum {
    pub relations: Vec<RelationId>,
    pub rules: Vec<Rule>,
    /// The columns of `datalog_explain`.
    pub class: &'static str,
    pub strategy: Strategy,
    pub restriction: String,
    pub reason: String,
}

/// What the caller asks of a schedule.
#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub strategy: Strategy,
    pub workers: usize,
    pub part: Option<Part>,
}

/// Schedules the strata of `rewritten` that `goals` need. Classes are those of `written`.
pub fn schedule(written: &Program, rewritten: Program, goals: &[RelationId], request: Request) -> Result<Schedule> {
    let mut program = rewritten;
    if !written.policies.is_empty() && request.strategy.obeys_policies() {
        // A policy speaks of the rules as written.
        program = written.clone();
        network::name_hashed_terms(&mut program);
    }
    wildcards::name(&mut program);
    let (program, notes) = match request.part {
        Some(part) => part::restrict(&program, goals, part)?,
        None => (program, HashMap::new()),
    };
    let mut planner = stages::Planner {
        analysis: &split::Analysis::new(&program, goals),
        written: &class::Written::new(written, goals),
        request,
        program: program.clone(),
    };
    let mut stages = planner.stages()?;
    for stratum in stages.iter_mut().flat_map(|stage| &mut stage.strata) {
        stratum.rules.iter_mut().for_each(wildcards::restore);
        if let Some(note) = notes.get(&stratum.relations[0]) {
            stratum.reason = format!("{} {note}", stratum.reason);
        }
    }
    Ok(Schedule { program: planner.program, stages })
}
