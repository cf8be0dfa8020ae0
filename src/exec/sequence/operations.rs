//! Places a body's tests, computations and aggregates between its joins.

use loadshare_language::ir::Fold;

use super::Sequence;
use crate::Result;
use crate::exec::order::{order, solved};
use crate::exec::step::{Action, Aggregate};
use crate::plan::{Aggregation, Callee, Operation, Variable};

impl<'b> Sequence<'_, 'b> {
    /// Adds the tests and operations that can run now. Unless `late`, it leaves those that only
    /// compute an output, and ranges and aggregates that no join waits for.
    pub(super) fn settle(&mut self, late: bool) -> Result<()> {
        loop {
            let is_test = |atom: &usize| self.body.atoms[*atom].bindings().all(|(_, variable)| self.is_bound(variable));
            let test = self.atoms.iter().position(is_test);
            let ready = self.operations.iter().enumerate().filter(|(_, operation)| self.is_due(operation, late));
            let unmasks = |operation: &Operation| {
                !matches!(operation, Operation::NotNull(_) | Operation::Same { .. } | Operation::Absent(_))
                    && self
                        .lane
                        .is_some_and(|lane| operation.reads().contains(&lane) || operation.writes().contains(&lane))
            };
            let rank = |operation: &Operation| match operation {
                _ if unmasks(operation) => 3,
                Operation::Constant { .. }
                | Operation::NotNull(_)
                | Operation::Same { .. }
                | Operation::Test { .. } => 0,
                Operation::Absent(_) | Operation::Order { .. } | Operation::Restrict(_) | Operation::Unpack { .. } => 1,
                _ => 2,
            };
            match (ready.map(|(index, operation)| (rank(operation), index)).min(), test) {
                (Some((rank, index)), _) if rank == 0 || test.is_none() => {
                    let operation = self.operations.remove(index);
                    self.operation(operation)?;
                }
                (_, Some(index)) => {
                    let atom = self.atoms.remove(index);
                    self.guard(atom)?;
                    self.member(&self.body.atoms[atom], true)?;
                }
                _ => return Ok(()),
            }
        }
    }

    fn is_due(&self, operation: &Operation, late: bool) -> bool {
        if let Some((variable, ..)) = solved(operation, |variable| self.is_bound(variable)) {
            return self.pending_atoms().any(|atom| atom.has(variable));
        }
        if let Operation::Unpack { value, fields, .. } = operation
            && !self.is_bound(*value)
        {
            return fields.iter().all(|&field| self.is_bound(field)) && self.feeds_join(&[*value], operation);
        }
        let writes = operation.writes();
        operation.reads().into_iter().all(|variable| self.is_bound(variable))
            && match operation {
                _ if late || writes.is_empty() => true,
                Operation::Unpack { .. } => true,
                Operation::Range { .. } | Operation::Aggregate(_) => self.feeds_join(writes, operation),
                _ if operation.is_volatile() => self.feeds_join(writes, operation),
                _ => {
                    let is_tested = |other: &&Operation| {
                        !std::ptr::eq(*other, operation)
                            && (other.reads().contains(&writes[0]) || other.writes() == writes)
                    };
                    self.is_bound(writes[0])
                        || self.operations.iter().any(is_tested)
                        || self.feeds_join(writes, operation)
                }
            }
    }

    /// Whether binding these variables leads to a key of an atom that is still to join.
    fn feeds_join(&self, variables: &[Variable], writer: &Operation) -> bool {
        let mut reached: Vec<_> = variables.iter().copied().filter(|&variable| !self.is_bound(variable)).collect();
        let mut next = 0;
        while let Some(&variable) = reached.get(next) {
            for other in self.operations.iter().filter(|other| !std::ptr::eq(**other, writer)) {
                let touched = [other.reads(), other.writes().to_vec()].concat();
                let can_bind = !other.writes().is_empty() || matches!(other, Operation::Test { .. });
                if can_bind && touched.contains(&variable) {
                    let new: Vec<_> =
                        touched.into_iter().filter(|new| !self.is_bound(*new) && !reached.contains(new)).collect();
                    reached.extend(new);
                }
            }
            next += 1;
        }
        self.pending_atoms().any(|atom| reached.iter().any(|&variable| atom.has(variable)))
    }

    fn operation(&mut self, operation: &'b Operation) -> Result<()> {
        let (mut reads, mut writes) = (operation.reads(), operation.writes().to_vec());
        let solution = solved(operation, |variable| self.is_bound(variable));
        let action = match (operation, solution) {
            (_, Some((variable, _, value))) => {
                (reads, writes) = (value.variables(), vec![variable]);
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
                Action::Constant(self.compiler.sources.context.values.constants[*index])
            }
            (Operation::Same { expected, .. }, _) => Action::Same(*expected),
            (Operation::Order { comparison, .. }, _) => Action::Order(*comparison),
            (Operation::Test { comparison, kind, left, right }, _) => {
                Action::Test { comparison: *comparison, kind: *kind, left: left.clone(), right: right.clone() }
            }
            (Operation::Compute { value, .. }, _) => Action::Compute { value: value.clone(), intern: true },
            (Operation::Call { callee, .. }, _) => Action::Call(callee.clone()),
            (Operation::Range { kind, bounds, .. }, _) => Action::Range(*kind, bounds.clone()),
            (Operation::Unpack { value, constructor, .. }, _) if !self.is_bound(*value) => {
                std::mem::swap(&mut reads, &mut writes);
                Action::Call(Callee::Construct(*constructor))
            }
            (Operation::Unpack { constructor, .. }, _) => Action::Unpack(*constructor),
            (Operation::Restrict(_), _) => Action::Restrict,
            (Operation::Aggregate(aggregation), _) => Action::Aggregate(self.aggregate(aggregation)?.into()),
        };
        if operation.is_volatile() {
            self.end_lane(&reads);
        }
        self.unmask(&[&reads[..], &writes].concat());
        // A variable that is bound already is computed under another name, and compared.
        let mut tests = Vec::new();
        for position in 0..writes.len() {
            let variable = writes[position];
            if self.is_bound(variable) || writes[..position].contains(&variable) {
                writes[position] = self.compiler.temporary(variable);
                tests.push(vec![variable, writes[position]]);
            }
        }
        let can_fail = matches!(
            action,
            Action::Compute { .. } | Action::Call(Callee::Arrow { .. } | Callee::Parse) | Action::Aggregate(_)
        );
        if can_fail || reads.iter().any(|read| self.fallible.contains(read)) {
            self.fallible.extend(&writes);
        }
        self.push(action, reads, writes);
        tests.into_iter().for_each(|pair| self.push(Action::Same(true), pair, Vec::new()));
        Ok(())
    }

    fn aggregate(&mut self, aggregation: &Aggregation) -> Result<Aggregate> {
        let Aggregation { function, value, inner, body, .. } = aggregation;
        let compiler = &mut *self.compiler;
        let (group, memo, accumulators) = (compiler.temporary(aggregation.target), compiler.state(), compiler.state());
        let mut is_stable = true;
        body.visit_atoms(&mut |atom| is_stable &= compiler.sources.position(atom.relation).is_none());
        let (values, domain) = (&compiler.sources.context.values, compiler.domains[aggregation.target]);
        let when_empty = aggregation.when_empty.as_ref().map(|value| values.encode_value(domain, value)).transpose()?;
        // Counting a value that is never NULL is counting rows, which masks do by the block.
        let value =
            &value.filter(|&value| *function != Fold::Count || values.domains[compiler.domains[value]].nullable);
        let mut lanes = body.atoms.iter().filter_map(|atom| atom.variables[compiler.sources.lane(atom.relation)?]);
        let wanted_lane =
            lanes.find(|&lane| *function == Fold::Count && Some(lane) != *value && !inner.contains(&lane));
        let estimates = compiler.estimates(body, false, false)?;
        let at_once = is_stable
            && body.atoms.iter().any(|atom| compiler.sources.context.stored(atom.relation).is_spilled())
            && inner.iter().all(|&twin| body.atoms.iter().any(|atom| atom.has(twin)));
        let given = if at_once { Vec::new() } else { [&inner[..], &[group]].concat() };
        let order = order(body, compiler.domains.len(), &estimates, None, &given);
        let others = aggregation.counted.iter().filter(|variable| !inner.contains(variable));
        let others =
            others.chain(inner.iter().filter(|_| at_once)).copied().filter(|variable| Some(*variable) != *value);
        let outputs = [group].into_iter().chain(*value).chain(others).collect();
        let mut sequence = Sequence::new(compiler, body, None, &given, None, outputs);
        sequence.group = Some(group);
        (sequence.exact, sequence.wanted_lane) = (aggregation.counts(), wanted_lane);
        sequence.lay_out(&order.joins)?;
        if at_once {
            sequence.unmask(inner);
            sequence.push(Action::Group { memo, accumulators }, inner.clone(), vec![group]);
        }
        let steps = sequence.end(Action::Fold { state: accumulators, function: *function, has_value: value.is_some() });
        let is_kept =
            is_stable && (at_once || !aggregation.outer.iter().any(|outer| self.compiler.pivots.contains(outer)));
        let (function, inner) = (*function, inner.clone());
        Ok(Aggregate { function, steps, inner, group, when_empty, memo, accumulators, is_kept, at_once })
    }
}
