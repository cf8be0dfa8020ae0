//! Compiles a clause to a pipeline: picks what drives it, and orders its joins.

use loadshare_language::parallel::Mode;

use super::order::{Source, choose_driver, order};
use super::sequence::Sequence;
use super::sources::Sources;
use super::step::{Action, Driver, Pipeline};
use super::{Split, Statistics};
use crate::Result;
use crate::plan::{Body, Clause, DomainId, Operation, Stratum, Variable};

/// Putting a row in an index costs about as much as passing this many through a step.
pub(super) const INDEXING: f64 = 3.0;
/// An index on a spilled relation is unlikely to fit.
const SPILLED_INDEXING: f64 = 1000.0;

/// What the sequences of one pipeline share.
pub(super) struct Compiler<'a> {
    pub sources: Sources<'a>,
    pub domains: Vec<DomainId>,
    pub states: usize,
    /// The variables that decide the version.
    pub pivots: Vec<Variable>,
}

/// The pipeline of a clause for the delta of one atom, or for its one run if it is not recursive.
pub(super) fn compile(
    sources: Sources<'_>,
    stratum: &Stratum,
    clause: &Clause,
    delta: Option<usize>,
    split: Split,
) -> Result<Pipeline> {
    let (context, body) = (sources.context, &clause.body);
    let pivots = match &sources.stage.mode {
        Mode::Versions { pivots } => {
            pivots.get(&clause.head).into_iter().flatten().map(|&column| clause.outputs[column]).collect()
        }
        _ => Vec::new(),
    };
    let mut compiler = Compiler { sources, pivots, domains: clause.domains.clone(), states: 0 };
    let atoms = 0..body.atoms.len();
    let growing: Vec<_> =
        atoms.clone().filter(|&atom| compiler.sources.position(body.atoms[atom].relation).is_some()).collect();
    let restricted: Vec<_> =
        atoms.clone().filter(|&atom| split != Split::Whole && body.atoms[atom].restricted.is_some()).collect();
    // In a version, the driver must be what confines the rule to it.
    let candidates = match delta {
        Some(delta) => vec![delta],
        None if !growing.is_empty() && split != Split::Whole => growing,
        None if !restricted.is_empty() => restricted,
        // An input can repeat a row, and only a join leaves the repeats out.
        None if body.operations.iter().any(Operation::is_volatile) => Vec::new(),
        None => atoms.collect(),
    };
    let head_lane = compiler.sources.lane(clause.head).map(|column| clause.outputs[column]);
    let runs_once = delta.is_none() && split == Split::Whole;
    let estimates = compiler.estimates(body, runs_once, candidates.len() == 1)?;
    let (first, order) = match candidates[..] {
        [] => (None, order(body, clause.variables.len(), &estimates, None, &[])),
        _ => {
            let (atom, order) = choose_driver(clause, &estimates, &candidates, head_lane);
            (Some(atom), order)
        }
    };

    let (mut driver, mut loads, mut lane) = (Driver::Unit, Vec::new(), None);
    if let Some(first) = first {
        let atom = &body.atoms[first];
        loads = atom.bindings().collect();
        lane = compiler.sources.lane(atom.relation).and_then(|column| atom.variables[column]);
        driver = match (compiler.sources.position(atom.relation), &atom.restricted) {
            (Some(position), _) if delta.is_some() => Driver::Delta(position),
            (Some(position), _) => Driver::Growing(position),
            (None, Some(hashed)) if split != Split::Whole => {
                let (columns, values): (Vec<_>, Vec<_>) = atom.bindings().unzip();
                let stored = context.stored(atom.relation);
                let slices =
                    (0..stored.slices(context)).map(|slice| stored.partition(&columns, hashed, split, slice, context));
                let indexes = slices.collect::<Result<_>>()?;
                lane = None;
                Driver::Partition {
                    indexes,
                    values,
                    hashed: hashed.iter().filter_map(|&column| atom.variables[column]).collect(),
                }
            }
            (None, _) => Driver::Stored(context.stored(atom.relation)),
        };
    }
    let bound: Vec<_> = loads.iter().map(|(_, variable)| *variable).collect();
    // Of two new facts that meet in a rule, only the one in the earlier atom needs to find the other.
    let lagging =
        stratum.recursive_atoms(clause).into_iter().filter(|&atom| Some(atom) < delta && !clause.deletes).collect();
    let (relation, deletes) = (compiler.sources.stage.positions[&clause.head], clause.deletes);

    let mut sequence = Sequence::new(&mut compiler, body, first, &bound, lane, clause.outputs.clone());
    (sequence.lagging, sequence.wanted_lane) = (lagging, head_lane);
    if split == Split::Whole || matches!(driver, Driver::Partition { .. }) {
        sequence.skip_restriction();
    }
    let steps = sequence.finish(&order.joins, Action::Insert { relation, deletes })?;
    Ok(Pipeline { driver, loads, steps, domains: compiler.domains, states: compiler.states, cost: order.cost })
}

impl Compiler<'_> {
    /// A variable of the pipeline's own, in the domain of `twin`.
    pub fn temporary(&mut self, twin: Variable) -> Variable {
        self.domains.push(self.domains[twin]);
        self.domains.len() - 1
    }

    pub fn state(&mut self) -> usize {
        self.states += 1;
        self.states - 1
    }

    /// Relations are sampled only if there is a choice of order.
    pub fn estimates(&mut self, body: &Body, runs_once: bool, has_driver: bool) -> Result<Vec<Source>> {
        let has_choice = body.atoms.len() > 1 + usize::from(has_driver);
        let sources = &mut self.sources;
        let estimate = |relation| {
            let is_spilled = sources.position(relation).is_none() && sources.context.stored(relation).is_spilled();
            let indexing = if is_spilled {
                SPILLED_INDEXING
            } else if runs_once {
                INDEXING
            } else {
                0.0
            };
            let statistics = if has_choice {
                sources.statistics(relation)?
            } else {
                Statistics::assumed(sources.facts(relation)).into()
            };
            Ok(Source { statistics, indexing })
        };
        body.atoms.iter().map(|atom| atom.relation).map(estimate).collect()
    }
}
