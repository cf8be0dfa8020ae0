//! The state of laying out a body's steps: what is bound, what is still to do, and what is in masks.
//!
//! One variable at a time can be a lane, and stays in masks until a step needs its value. `joins`, `searches`,
//! `operations` and `aggregates` add the steps of their kinds.

use loadshare_language::ir::Fold;

use super::access::AccessPaths;
use super::incidence::Incidence;
use super::lookup::Folding;
use super::step::{Action, SearchHandle, Step, mark_live};
use crate::plan::{Body, Clause, DomainId, Operation, Variable};
use crate::values::Domain;

/// What the builders of one pipeline share: that of the clause's body, and those of its aggregates.
pub(super) struct Compiler<'a> {
    pub paths: AccessPaths<'a>,
    pub clause: &'a Clause,
    pub domains: Vec<DomainId>,
    pub searches: Vec<SearchHandle>,
    pub states: usize,
    /// The variables that decide the version.
    pub pivots: Vec<Variable>,
}

impl<'a> Compiler<'a> {
    /// A variable of the pipeline's own, in the domain of `twin`.
    pub fn temporary(&mut self, twin: Variable) -> Variable {
        self.domains.push(self.domains[twin]);
        self.domains.len() - 1
    }

    /// The number of a new state that a step keeps between batches.
    pub fn state(&mut self) -> usize {
        self.states += 1;
        self.states - 1
    }

    pub fn domain(&self, variable: Variable) -> &'a Domain {
        &self.paths.context().values.domains[self.domains[variable]]
    }
}

pub(super) struct StepBuilder<'a, 'b> {
    pub compiler: &'b mut Compiler<'a>,
    pub incidence: &'b Incidence<'b>,
    pub body: &'b Body,
    /// By place in the body: whether it is still to do.
    pending_atoms: Vec<bool>,
    pending_operations: Vec<bool>,
    /// What the last step reads.
    pub outputs: Vec<Variable>,
    /// Those of them for whose other values a row is still needed once one has been found.
    pub deciding: Vec<Variable>,
    /// The bound variables, in the order of binding.
    pub bound: Vec<Variable>,
    /// By variable: whether it is bound, and how many outputs and pending literals have it.
    is_bound: Vec<bool>,
    uses: Vec<usize>,
    pub lane: Option<Variable>,
    steps: Vec<Step>,
    /// How many of `bound` were no longer needed at the last deduplication.
    pub dropped: usize,
    /// Whether every instantiation must arrive exactly once.
    pub exact: bool,
    /// Whether a relation that is read once is scanned even if it repeats rows, unless they must be `exact`.
    pub scans_repeats: bool,
    /// The variables whose computation can fail.
    pub fallible: Vec<Variable>,
    /// In an aggregate, the variable that numbers the groups. It belongs to no domain.
    pub group: Option<Variable>,
    /// In an aggregate, what it folds and the state of its accumulators.
    pub folding: Option<(Folding, usize)>,
    /// The atoms that need not see their relation's delta.
    pub lagging: Vec<usize>,
    /// The output that the last step takes as masks.
    pub wanted_lane: Option<Variable>,
}

impl<'a, 'b> StepBuilder<'a, 'b> {
    pub fn new(compiler: &'b mut Compiler<'a>, incidence: &'b Incidence<'b>, outputs: Vec<Variable>) -> Self {
        let body = incidence.body;
        let literals_with = |variable| incidence.atoms_with(variable).len() + incidence.operations_with(variable).len();
        let mut uses: Vec<_> = (0..compiler.domains.len()).map(literals_with).collect();
        outputs.iter().for_each(|&output| uses[output] += 1);
        let mut builder = StepBuilder {
            pending_atoms: vec![true; body.atoms.len()],
            pending_operations: vec![true; body.operations.len()],
            exact: incidence.is_volatile(),
            bound: Vec::new(),
            is_bound: Vec::new(),
            lane: None,
            steps: Vec::new(),
            dropped: 0,
            scans_repeats: false,
            fallible: Vec::new(),
            group: None,
            folding: None,
            lagging: Vec::new(),
            wanted_lane: None,
            uses,
            compiler,
            incidence,
            body,
            deciding: outputs.clone(),
            outputs,
        };
        for (index, operation) in body.operations.iter().enumerate() {
            if matches!(operation, Operation::NotNull(variable) if !builder.compiler.domain(*variable).nullable) {
                builder.take_operation(index);
            }
        }
        builder
    }

    /// Ends the steps with one that reads the outputs.
    pub fn end(mut self, last: Action) -> Vec<Step> {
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

    pub fn is_bound(&self, variable: Variable) -> bool {
        self.is_bound.get(variable) == Some(&true)
    }

    pub fn bind(&mut self, variable: Variable) {
        self.is_bound.resize(self.is_bound.len().max(variable + 1), false);
        if !std::mem::replace(&mut self.is_bound[variable], true) {
            self.bound.push(variable);
        }
    }

    /// Whether an output or a pending literal has it.
    pub fn is_needed(&self, variable: Variable) -> bool {
        self.uses.get(variable).is_some_and(|&uses| uses > 0)
    }

    pub fn is_pending(&self, atom: usize) -> bool {
        self.pending_atoms[atom]
    }

    pub fn pending_atoms(&self) -> impl Iterator<Item = usize> {
        (0..self.pending_atoms.len()).filter(|&atom| self.pending_atoms[atom])
    }

    pub fn pending_operations(&self) -> impl Iterator<Item = usize> {
        (0..self.pending_operations.len()).filter(|&index| self.pending_operations[index])
    }

    pub fn pending_atoms_with(&self, variable: Variable) -> impl Iterator<Item = usize> {
        self.incidence.atoms_with(variable).iter().copied().filter(|&atom| self.pending_atoms[atom])
    }

    pub fn pending_operations_with(&self, variable: Variable) -> impl Iterator<Item = usize> {
        self.incidence.operations_with(variable).iter().copied().filter(|&index| self.pending_operations[index])
    }

    /// Marks an atom as done.
    pub fn take_atom(&mut self, atom: usize) {
        self.pending_atoms[atom] = false;
        self.body.atoms[atom].bindings().for_each(|(_, variable)| self.uses[variable] -= 1);
    }

    /// Marks an operation as done.
    pub fn take_operation(&mut self, index: usize) {
        self.pending_operations[index] = false;
        let mut variables: Vec<_> = self.incidence.variables_of(index).collect();
        variables.sort_unstable();
        variables.dedup();
        variables.into_iter().for_each(|variable| self.uses[variable] -= 1);
    }

    /// Leaves out operations that are known to hold.
    pub fn skip_operations(&mut self, holds: impl Fn(&Operation) -> bool) {
        let skipped: Vec<_> = self.pending_operations().filter(|&index| holds(&self.body.operations[index])).collect();
        skipped.into_iter().for_each(|index| self.take_operation(index));
    }

    pub fn push(&mut self, action: Action, reads: Vec<Variable>, writes: Vec<Variable>) {
        writes.iter().for_each(|&variable| self.bind(variable));
        self.steps.push(Step { action, reads, writes, live: Vec::new(), carried: Vec::new() });
    }

    /// Makes sure that these variables hold whole words.
    pub fn unmask(&mut self, variables: &[Variable]) {
        if let Some(lane) = self.lane.take_if(|lane| variables.contains(lane)) {
            self.push(Action::Explode, vec![lane], vec![lane]);
        }
    }

    /// Makes way for another lane, before a step that has these `reads`.
    pub fn end_lane(&mut self, reads: &[Variable]) {
        match self.lane {
            Some(lane) if self.is_needed(lane) || reads.contains(&lane) => self.unmask(&[lane]),
            _ => self.lane = None,
        }
    }
}
