//! The state of laying out a body's steps: what is bound, what is still to do, and what is in masks.
//!
//! One variable at a time can be a lane, and stays in masks until a step needs its value. `joins`, `searches`,
//! `operations` and `aggregates` add the steps of their kinds.

use std::sync::Arc;

use loadshare_language::WarningCode;
use loadshare_language::ir::{Cause, Fold};

use super::access::AccessPaths;
use super::incidence::Incidence;
use super::lookup::Folding;
use super::step::{Action, Reach, SearchHandle, Step, mark_live};
use crate::exec::{Context, tuning};
use crate::plan::{Body, Clause, DomainId, Operation, Variable};
use crate::values::Domain;
use crate::warnings::{Measured, PairMeter};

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
    /// The atoms that are done, in that order.
    taken_atoms: Vec<usize>,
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
            taken_atoms: Vec::new(),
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
        self.taken_atoms.push(atom);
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
        let meter = self.pair_meter(&action, &reads);
        let step = |action, reads, writes| Step { action, reads, writes, live: Vec::new(), carried: Vec::new() };
        let count = |measured| meter.clone().map(|meter| step(Action::Meter(meter, measured), Vec::new(), Vec::new()));
        writes.iter().for_each(|&variable| self.bind(variable));
        self.steps.extend(
            [count(Measured::Rows), Some(step(action, reads, writes)), count(Measured::Pairs)].into_iter().flatten(),
        );
    }

    /// The meter for a step that pairs each row with all those of the atom just taken, if the run looks for warnings.
    fn pair_meter(&self, action: &Action, reads: &[Variable]) -> Option<Arc<PairMeter>> {
        let Context { control, plan, .. } = self.compiler.paths.context();
        let warner = control.warner.as_ref().filter(|warner| !warner.review.allows(WarningCode::EveryPair))?;
        let lists_all = match action {
            Action::Join(_) | Action::JoinBits(_) | Action::Exists(..) | Action::Scan(..) => true,
            Action::Search(search) => {
                search.equal.is_empty()
                    && search.bounds.is_empty()
                    && matches!(search.reach, Reach::All | Reach::First(_))
            }
            _ => false,
        };
        let Clause { origin, deletes, body, .. } = self.compiler.clause;
        let is_written = matches!(origin.cause, Cause::Clause(_)) && !deletes;
        if !lists_all || !is_written || reads.iter().any(|&key| self.incidence.fixing(key).is_none()) {
            return None;
        }
        let (&inner, earlier) = self.taken_atoms.split_last()?;
        // The rows that come to an aggregate's first atom are those of the rule around it.
        let asks_often = self.group.is_some() && self.bound.len() > 1;
        let outer =
            earlier.first().map(|&atom| &self.body.atoms[atom]).or(body.atoms.first().filter(|_| asks_often))?;
        let names = [outer, &self.body.atoms[inner]].map(|atom| plan.program.written_name(atom.relation).to_owned());
        let [least_rows, least_pairs] =
            [tuning::LARGE_SIDE_ROWS, tuning::WARNED_PAIRS].map(|least| control.threshold(least));
        Some(control.pair_meters.meter((origin.position.clone()?, names), warner, least_rows, least_pairs))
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
