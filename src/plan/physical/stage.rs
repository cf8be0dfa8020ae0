//! Stages and strata, with their clauses.

use std::sync::Arc;

use datafusion_expr::LogicalPlan;
use foldhash::HashMap;
use loadshare_language::ir::{Dependencies, Function, Program, RelationId, Source};
use loadshare_language::parallel::{self, Mode};

use super::clause::{Clause, Operation};
use super::closure::closed_edges;
use super::graph::{GraphPlan, View};
use super::position::Position;
use crate::plan::logical::Head;

/// Strata that run as one.
pub(crate) struct Stage {
    pub strata: Vec<Stratum>,
    pub mode: Mode,
    /// Whether it is one relation, not a goal, whose rules only put the columns of inputs in some order.
    pub is_union: bool,
    /// What to run in place of its clauses, if it is one relation that a graph algorithm computes.
    pub graph: Option<GraphPlan>,
    /// Edges of which its versions need only the transitive closure.
    pub closed_edges: Option<View>,
    /// The graphs that order the groups of its strata.
    pub dependencies: Vec<Arc<Dependencies>>,
    /// Whether a rule calls `recursive_iteration_cnt()`. No rule may then see a fact in the round that derives it.
    pub counts_rounds: bool,
    /// The relations of all its strata, in the order of their positions.
    pub relations: Vec<RelationId>,
    positions: HashMap<RelationId, Position>,
}

#[derive(Clone)]
pub(crate) struct Stratum {
    /// Its number in `datalog_explain` and `datalog_profile`.
    pub number: usize,
    pub scheduled: parallel::Stratum,
    pub logical: LogicalPlan,
    pub clauses: Vec<Clause>,
    /// Of its relations, ascending.
    pub positions: Vec<Position>,
    is_recursive: bool,
}

impl Stratum {
    pub fn new(number: usize, scheduled: parallel::Stratum, logical: LogicalPlan, clauses: Vec<Clause>) -> Self {
        let mut stratum = Stratum { number, scheduled, logical, clauses, positions: Vec::new(), is_recursive: false };
        stratum.is_recursive = stratum.clauses.iter().any(|clause| !stratum.recursive_atoms(clause).is_empty());
        stratum
    }

    /// The places of a clause's atoms that read this stratum.
    pub fn recursive_atoms(&self, clause: &Clause) -> Vec<usize> {
        let atoms = clause.body.atoms.iter().enumerate();
        atoms.filter(|(_, atom)| self.scheduled.relations.contains(&atom.relation)).map(|(index, _)| index).collect()
    }

    /// The atom that reads the delta in each run of a clause. One that is not recursive has one run, without a delta.
    pub fn deltas(&self, clause: &Clause) -> Vec<Option<usize>> {
        let deltas: Vec<_> = self.recursive_atoms(clause).into_iter().map(Some).collect();
        if deltas.is_empty() { vec![None] } else { deltas }
    }

    pub fn is_recursive(&self) -> bool {
        self.is_recursive
    }
}

impl Stage {
    pub fn new(mut strata: Vec<Stratum>, mode: Mode, program: &Program, heads: &[Head], goals: &[RelationId]) -> Self {
        let mut relations: Vec<RelationId> = Vec::new();
        for stratum in &mut strata {
            let first = relations.len();
            relations.extend(&stratum.scheduled.relations);
            stratum.positions = (first..relations.len()).map(Position).collect();
        }
        let positions = relations.iter().copied().zip((0..).map(Position)).collect();
        let mut dependencies: Vec<_> =
            relations.iter().filter_map(|&id| heads[id].merge.totals()?.dependencies().cloned()).collect();
        dependencies.dedup();
        let mut rules = strata.iter().flat_map(|stratum| &stratum.scheduled.rules);
        let counts_rounds = rules.any(|rule| rule.calls(|function| *function == Function::Iteration));
        let mut stage = Stage {
            strata,
            mode,
            is_union: false,
            graph: None,
            closed_edges: None,
            dependencies,
            counts_rounds,
            relations,
            positions,
        };
        stage.is_union = matches!(stage.relations[..], [id] if heads[id].keeps_all() && !goals.contains(&id))
            && stage.clauses().all(|clause| lines_up_input(clause, program));
        if matches!(&stage.mode, Mode::Versions { pivots } if !pivots.is_empty()) {
            let clauses: Vec<_> = stage.clauses().collect();
            stage.closed_edges = closed_edges(&clauses, heads, |relation| !stage.computes(relation));
        }
        stage
    }

    /// A relation's position, if the stage computes it.
    pub fn position(&self, relation: RelationId) -> Option<Position> {
        self.positions.get(&relation).copied()
    }

    pub fn computes(&self, relation: RelationId) -> bool {
        self.positions.contains_key(&relation)
    }

    pub fn is_recursive(&self) -> bool {
        self.strata.iter().any(Stratum::is_recursive)
    }

    pub fn inboxes(&self) -> &[parallel::Inbox] {
        if let Mode::Network(network) = &self.mode { &network.inboxes } else { &[] }
    }

    /// The relations of one of its strata, without those that only serve a network.
    pub fn results<'a>(&'a self, stratum: &'a Stratum) -> &'a [RelationId] {
        if let Mode::Network(network) = &self.mode { &network.results } else { &stratum.scheduled.relations }
    }

    pub fn clauses(&self) -> impl Iterator<Item = &Clause> {
        self.strata.iter().flat_map(|stratum| &stratum.clauses)
    }

    /// Calls `visit`, perhaps more than once, with each relation that it reads and does not compute.
    pub fn visit_finished(&self, visit: &mut impl FnMut(RelationId)) {
        self.dependencies.iter().flat_map(|graph| &graph.edges).for_each(|edges| visit(edges.relation));
        for clause in self.clauses() {
            clause.body.visit_atoms(&mut |atom| {
                if !self.computes(atom.relation) {
                    visit(atom.relation);
                }
            });
        }
    }
}

fn lines_up_input(clause: &Clause, program: &Program) -> bool {
    let [atom] = &clause.body.atoms[..] else { return false };
    !matches!(program.relations[atom.relation].source, Source::Rules)
        && atom.variables.iter().all(|variable| variable.is_some_and(|variable| clause.outputs.contains(&variable)))
        && clause.body.operations.iter().all(|operation| matches!(operation, Operation::Restrict(_)))
}
