//! Places a body's tests and computations between its joins.

use loadshare_language::ir::Type;

use super::builder::StepBuilder;
use super::incidence::Solution;
use super::step::{Action, NewTexts};
use crate::Result;
use crate::plan::{Composing, Operation, Variable};

/// Of the operations that can run, those that cost least for what they may drop go first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Expense {
    Arithmetic,
    Lookup,
    Computation,
    /// It needs the lane's value, and so multiplies the rows.
    Explosion,
}

impl StepBuilder<'_, '_> {
    /// Adds the tests and operations that can run now. It leaves those that only compute an output, and ranges and
    /// aggregates that no join waits for, unless they are `urgent`.
    pub fn add_ready(&mut self, urgent: &dyn Fn(usize) -> bool) -> Result<()> {
        loop {
            let is_test = |atom: &usize| self.body.atoms[*atom].bindings().all(|(_, variable)| self.is_bound(variable));
            let test = self.pending_atoms().find(is_test);
            let due = self.pending_operations().filter(|&index| self.is_due(index, urgent(index)));
            match (due.map(|index| (self.expense(index), index)).min(), test) {
                (Some((expense, index)), _) if expense == Expense::Arithmetic || test.is_none() => {
                    let solution = self.solution(index);
                    self.take_operation(index);
                    match solution {
                        Some(solution) => self.solve(solution),
                        None => self.operation(&self.body.operations[index])?,
                    }
                }
                (_, Some(atom)) => {
                    self.take_atom(atom);
                    self.guard(atom)?;
                    self.member(&self.body.atoms[atom], true)?;
                }
                _ => return Ok(()),
            }
        }
    }

    fn expense(&self, index: usize) -> Expense {
        let has_lane = self.incidence.variables_of(index).any(|variable| Some(variable) == self.lane);
        match self.body.operations[index] {
            Operation::NotNull(_) | Operation::Same { .. } => Expense::Arithmetic,
            Operation::Absent(_) | Operation::Alive(_) => Expense::Lookup,
            _ if has_lane => Expense::Explosion,
            Operation::Constant { .. } | Operation::Test { .. } => Expense::Arithmetic,
            Operation::Order { .. } | Operation::Restrict(_) | Operation::Unpack { .. } => Expense::Lookup,
            Operation::Compute { .. }
            | Operation::Call { .. }
            | Operation::Holds(_)
            | Operation::Compose { .. }
            | Operation::Elements { .. }
            | Operation::Range { .. }
            | Operation::Aggregate(_) => Expense::Computation,
        }
    }

    /// A value that can be missing is not solved from, as the atom that it leads to might have ruled its failure out.
    fn solution(&self, index: usize) -> Option<Solution> {
        let is_bound = |variable| self.is_bound(variable);
        let solution = self.incidence.solution(index, is_bound)?;
        let is_sound = !solution.sum.variables().iter().any(|variable| self.fallible.contains(variable));
        (is_sound && self.body.operations[index].solved(is_bound).is_none()).then_some(solution)
    }

    fn solve(&mut self, Solution { variable, divisor, sum, kind }: Solution) {
        let reads = sum.variables();
        self.unmask(&reads);
        self.push(Action::Solve { sum, divisor, kind }, reads, vec![variable]);
    }

    fn is_due(&self, index: usize, is_urgent: bool) -> bool {
        let operation = &self.body.operations[index];
        if self.solution(index).is_some() {
            return true;
        }
        if let Some((variable, _)) = operation.solved(|variable| self.is_bound(variable)) {
            return self.pending_atoms_with(variable).next().is_some();
        }
        if let Operation::Unpack { value, fields, .. } = operation
            && !self.is_bound(*value)
        {
            return fields.iter().all(|&field| self.is_bound(field)) && self.feeds_join(&[*value], index);
        }
        if !self.incidence.reads(index).iter().all(|&variable| self.is_bound(variable)) {
            return false;
        }
        let writes = operation.writes();
        match operation {
            _ if is_urgent || writes.is_empty() => true,
            Operation::Unpack { .. } => true,
            Operation::Elements { .. } | Operation::Range { .. } | Operation::Aggregate(_) => {
                self.feeds_join(writes, index)
            }
            _ if operation.is_volatile() => self.feeds_join(writes, index),
            _ => {
                let is_tested = self.pending_operations_with(writes[0]).any(|other| other != index);
                self.is_bound(writes[0]) || is_tested || self.feeds_join(writes, index)
            }
        }
    }

    /// Whether the operation `writer`, by binding these variables, leads to a key of an atom that is still to join.
    fn feeds_join(&self, variables: &[Variable], writer: usize) -> bool {
        let mut reached: Vec<_> = variables.iter().copied().filter(|&variable| !self.is_bound(variable)).collect();
        let mut next = 0;
        while let Some(&variable) = reached.get(next) {
            if self.pending_atoms_with(variable).next().is_some() {
                return true;
            }
            for other in self.pending_operations_with(variable).filter(|&other| other != writer) {
                let operation = &self.body.operations[other];
                if operation.writes().is_empty()
                    && !matches!(operation, Operation::Test { .. } | Operation::Order { .. })
                {
                    continue;
                }
                for linked in self.incidence.variables_of(other) {
                    if !self.is_bound(linked) && !reached.contains(&linked) {
                        reached.push(linked);
                    }
                }
            }
            next += 1;
        }
        false
    }

    /// For a call that is about to bind or test this variable.
    fn new_texts(&self, target: Variable) -> NewTexts {
        let is_negation = |index: usize| matches!(self.body.operations[index], Operation::Absent(_));
        if self.compiler.domain(target).ty != Type::Text {
            NewTexts::GetWords
        } else if self.is_bound(target) || self.pending_atoms_with(target).next().is_some() {
            NewTexts::DropRows
        } else if !self.outputs.contains(&target) && self.pending_operations_with(target).all(is_negation) {
            NewTexts::BecomeNull
        } else {
            NewTexts::GetWords
        }
    }

    fn operation(&mut self, operation: &Operation) -> Result<()> {
        let mut reads = operation.reads();
        let mut writes = operation.writes().to_vec();
        let action = match (operation, operation.solved(|variable| self.is_bound(variable))) {
            (_, Some((variable, value))) => {
                reads = value.variables();
                writes = vec![variable];
                Action::Compute { value: value.clone(), intern: false }
            }
            (Operation::Absent(atom), _) => return self.member(atom, false),
            (Operation::NotNull(_), _) => {
                self.push(Action::NotNull, reads, writes);
                return Ok(());
            }
            (Operation::Same { left, right, expected }, _) if left != right => {
                reads.sort_by_key(|&variable| Some(variable) != self.lane);
                self.push(Action::Same(*expected), reads, writes);
                return Ok(());
            }
            (Operation::Constant { index, .. }, _) => {
                Action::Constant(self.compiler.paths.context().values.constants[*index])
            }
            (Operation::Same { expected, .. }, _) => Action::Same(*expected),
            (Operation::Order { comparison, .. }, _) => Action::Order(*comparison),
            (Operation::Test { comparison, kind, left, right }, _) => {
                Action::Test { comparison: *comparison, kind: *kind, left: left.clone(), right: right.clone() }
            }
            (Operation::Compute { value, .. }, _) => Action::Compute { value: value.clone(), intern: true },
            (Operation::Call { target, formula }, _) => {
                Action::Call { formula: formula.clone(), new_texts: self.new_texts(*target) }
            }
            (Operation::Holds(formula), _) => Action::Holds(formula.clone()),
            (Operation::Compose { composing, .. }, _) => Action::Compose(*composing),
            (Operation::Elements { .. }, _) => Action::Elements,
            (Operation::Range { kind, bounds, .. }, _) => Action::Range(*kind, bounds.clone()),
            (Operation::Unpack { value, constructor, .. }, _) if !self.is_bound(*value) => {
                std::mem::swap(&mut reads, &mut writes);
                Action::Compose(Composing::Construct(*constructor))
            }
            (Operation::Unpack { constructor, .. }, _) => Action::Unpack(*constructor),
            (Operation::Restrict(_), _) => Action::Restrict,
            (Operation::Alive(atom), _) => Action::Alive {
                relation: self.compiler.paths.stage.position(atom.relation).expect("only a growing relation shrinks"),
                is_victim: self.compiler.clause.is_victim(atom),
            },
            (Operation::Aggregate(aggregation), _) => self.compiler.aggregate(aggregation)?,
        };
        if operation.is_volatile() {
            self.end_lane(&reads);
        }
        self.unmask(&[&reads[..], &writes].concat());
        // A variable that is bound already is computed under another name, and compared.
        let mut twins = Vec::new();
        for position in 0..writes.len() {
            let variable = writes[position];
            if self.is_bound(variable) || writes[..position].contains(&variable) {
                writes[position] = self.compiler.temporary(variable);
                twins.push(vec![variable, writes[position]]);
            }
        }
        let can_fail = matches!(
            action,
            Action::Compute { .. } | Action::Call { .. } | Action::Compose(Composing::Parse) | Action::Aggregate(_)
        );
        if can_fail || reads.iter().any(|read| self.fallible.contains(read)) {
            self.fallible.extend(&writes);
        }
        self.push(action, reads, writes);
        twins.into_iter().for_each(|pair| self.push(Action::Same(true), pair, Vec::new()));
        Ok(())
    }
}
