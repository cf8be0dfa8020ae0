//! Lays out the steps of a body, given the order of its joins.
//!
//! Tests come as early as their variables allow. One variable at a time can be a lane, and stays in
//! masks until a step needs its value.

mod joins;
mod operations;

use loadshare_language::ir::Fold;
use loadshare_language::rewrite::is_acyclic;

use super::compile::Compiler;
use super::step::{Action, Step, mark_live};
use crate::Result;
use crate::plan::{Access, Body, Operation, Variable};

pub(super) struct Sequence<'a, 'b> {
    compiler: &'b mut Compiler<'a>,
    body: &'b Body,
    /// What is still to do.
    atoms: Vec<usize>,
    operations: Vec<&'b Operation>,
    outputs: Vec<Variable>,
    bound: Vec<Variable>,
    lane: Option<Variable>,
    steps: Vec<Step>,
    /// How many of `bound` were no longer needed at the last deduplication.
    dead: usize,
    /// Whether every instantiation must arrive exactly once.
    exact: bool,
    /// The variables whose computation can fail.
    fallible: Vec<Variable>,
    /// In an aggregate, the variable that numbers the groups. It belongs to no domain.
    group: Option<Variable>,
    /// The atoms that need not see their relation's delta.
    pub lagging: Vec<usize>,
    /// The output that the last step takes as masks.
    pub wanted_lane: Option<Variable>,
}

impl<'a, 'b> Sequence<'a, 'b> {
    pub fn new(
        compiler: &'b mut Compiler<'a>,
        body: &'b Body,
        driver: Option<usize>,
        bound: &[Variable],
        lane: Option<Variable>,
        outputs: Vec<Variable>,
    ) -> Self {
        let (domains, values) = (&compiler.domains, &compiler.sources.context.values);
        let matters = |operation: &&Operation| match operation {
            Operation::NotNull(variable) => values.domains[domains[*variable]].nullable,
            _ => true,
        };
        Sequence {
            atoms: (0..body.atoms.len()).filter(|&atom| Some(atom) != driver).collect(),
            operations: body.operations.iter().filter(matters).collect(),
            exact: body.operations.iter().any(Operation::is_volatile),
            bound: bound.to_vec(),
            steps: Vec::new(),
            dead: 0,
            fallible: Vec::new(),
            group: None,
            lagging: Vec::new(),
            wanted_lane: None,
            compiler,
            body,
            outputs,
            lane,
        }
    }

    /// For a pipeline whose driver gives only rows of the running version.
    pub fn skip_restriction(&mut self) {
        self.operations.retain(|operation| !matches!(operation, Operation::Restrict(_)));
    }

    pub fn finish(mut self, joins: &[(usize, f64)], last: Action) -> Result<Vec<Step>> {
        self.lay_out(joins)?;
        Ok(self.end(last))
    }

    fn lay_out(&mut self, joins: &[(usize, f64)]) -> Result<()> {
        let edges: Vec<Vec<_>> =
            self.body.atoms.iter().map(|atom| atom.variables.iter().flatten().copied().collect()).collect();
        let is_cyclic = edges.len() > 2 && !is_acyclic(&edges);
        self.settle(false)?;
        let unordered: Vec<_> = self.atoms.iter().map(|&atom| (atom, 1.0)).collect();
        for &(atom, fanout) in joins.iter().chain(&unordered) {
            while self.atoms.contains(&atom) {
                let ahead = joins.iter().filter(|(other, _)| self.atoms.contains(other));
                self.deduplicate(ahead.map(|(_, fanout)| fanout.max(1.0)).product());
                self.guard(atom)?;
                if !(is_cyclic && self.intersect(atom, fanout)?) {
                    self.join(atom)?;
                }
                self.settle(false)?;
            }
        }
        self.settle(true)?;
        assert!(self.operations.is_empty(), "a safe rule binds all its variables");
        Ok(())
    }

    fn end(mut self, last: Action) -> Vec<Step> {
        let outputs = self.outputs.clone();
        let masked = match last {
            Action::Fold { function: Fold::Count, has_value, .. } => {
                self.lane.filter(|lane| !has_value || *lane != outputs[1])
            }
            _ => self.wanted_lane,
        };
        if self.lane != masked || outputs.iter().filter(|&&output| Some(output) == masked).count() > 1 {
            self.unmask(&outputs);
        }
        self.push(last, outputs, Vec::new());
        mark_live(&mut self.steps);
        self.steps
    }

    fn is_bound(&self, variable: Variable) -> bool {
        self.bound.contains(&variable)
    }

    fn pending_atoms(&self) -> impl Iterator<Item = &'b Access> {
        let body = self.body;
        self.atoms.iter().map(move |&atom| &body.atoms[atom])
    }

    fn is_needed(&self, variable: Variable) -> bool {
        self.outputs.contains(&variable)
            || self.pending_atoms().any(|atom| atom.has(variable))
            || self
                .operations
                .iter()
                .any(|other| other.reads().contains(&variable) || other.writes().contains(&variable))
    }

    fn push(&mut self, action: Action, reads: Vec<Variable>, writes: Vec<Variable>) {
        self.bound.extend(writes.iter().filter(|variable| !self.bound.contains(variable)).collect::<Vec<_>>());
        self.steps.push(Step { action, reads, writes, live: Vec::new(), carried: Vec::new() });
    }

    /// Makes sure that these variables hold whole words.
    fn unmask(&mut self, variables: &[Variable]) {
        if let Some(lane) = self.lane.take_if(|lane| variables.contains(lane)) {
            self.push(Action::Explode, vec![lane], vec![lane]);
        }
    }

    /// Makes way for another lane.
    fn end_lane(&mut self, reads: &[Variable]) {
        match self.lane {
            Some(lane) if self.is_needed(lane) || reads.contains(&lane) => self.unmask(&[lane]),
            _ => self.lane = None,
        }
    }
}
