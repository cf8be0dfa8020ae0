//! Lays out the steps of a body, given the order of its joins.
//!
//! Tests come as early as their variables allow. One variable at a time can be a lane, and stays in
//! masks until a step needs its value.

use loadshare_language::ir::Fold;
use loadshare_language::rewrite::is_acyclic;

use super::arrangement::Shape;
use super::compile::Compiler;
use super::order::{order, solved};
use super::step::{Action, Aggregate, Step, mark_live};
use crate::Result;
use crate::plan::{Access, Aggregation, Body, Callee, Operation, Variable, stays_masked};

/// In a cyclic body, a join that gives more rows than this is made an intersection. Below it, the
/// plain join is within a small factor of the worst-case optimal one and has less to do.
const INTERSECTED_FANOUT: f64 = 16.0;
/// A cross product scans a relation of more rows than this, and indexes a smaller one.
const SCANNED_ROWS: usize = 1024;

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
                if !(is_cyclic && fanout > INTERSECTED_FANOUT && self.intersect(atom, fanout)?) {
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

    /// Adds the tests and operations that can run now. Unless `late`, it leaves those that only
    /// compute an output, and ranges and aggregates that no join waits for.
    fn settle(&mut self, late: bool) -> Result<()> {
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
                    let atom = &self.body.atoms[self.atoms.remove(index)];
                    self.member(atom, true)?;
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
        // The group's number belongs to no domain, so no table can hold it.
        sequence.dead = usize::MAX;
        sequence.exact = aggregation.counts();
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

    /// Tests the bound variables of an atom against its relation.
    fn member(&mut self, atom: &Access, held: bool) -> Result<()> {
        let (columns, variables): (Vec<_>, Vec<_>) =
            atom.bindings().filter(|(_, variable)| self.is_bound(*variable)).unzip();
        let is_nullable = |variable: &Variable| {
            self.compiler.sources.context.values.domains[self.compiler.domains[*variable]].nullable
        };
        let nullable: Vec<_> = variables.iter().copied().filter(|variable| !held && is_nullable(variable)).collect();
        if !nullable.is_empty() || variables.iter().filter(|&&variable| Some(variable) == self.lane).count() > 1 {
            self.unmask(&variables);
        }
        let sources = &mut self.compiler.sources;
        let masked = variables.iter().position(|&variable| Some(variable) == self.lane);
        let native = columns.iter().position(|&column| Some(column) == sources.lane(atom.relation));
        let lane = masked.or(native).or(columns.len().checked_sub(1));
        let set = sources.set(atom.relation, Shape { columns, keys: None, lane, exact: false })?;
        self.push(Action::Member { set, held, nullable }, variables, Vec::new());
        Ok(())
    }

    /// Drops the rows that differed only in variables which are no longer needed.
    fn deduplicate(&mut self, fanout: f64) {
        let live: Vec<_> = self.bound.iter().copied().filter(|&variable| self.is_needed(variable)).collect();
        let dead = self
            .bound
            .iter()
            .filter(|variable| !live.contains(variable) && self.body.atoms.iter().any(|atom| atom.has(**variable)))
            .count();
        if dead <= self.dead || self.exact {
            return;
        }
        self.dead = dead;
        let domains = &self.compiler.sources.context.values.domains;
        let extents = live.iter().map(|&variable| domains[self.compiler.domains[variable]].extent()).collect();
        let lane = live.iter().position(|&variable| Some(variable) == self.lane).or(live.len().checked_sub(1));
        let state = self.compiler.state();
        self.push(Action::Distinct { state, extents, lane, fanout }, live, Vec::new());
    }

    /// Whether a variable that is about to be bound can go to the last step as masks.
    fn can_mask(&self, variable: Variable) -> bool {
        self.wanted_lane == Some(variable) && stays_masked(variable, &self.outputs, self.operations.iter().copied())
    }

    /// An index on the atom's bound columns that gives `values`, and its key's variables.
    fn shape(&self, atom: &Access, values: &[(usize, Variable)], masked: bool) -> (Shape, Vec<Variable>) {
        let (mut columns, key): (Vec<_>, Vec<_>) =
            atom.bindings().filter(|(_, variable)| self.is_bound(*variable)).unzip();
        columns.extend(values.iter().map(|(column, _)| column));
        let lane = masked.then(|| columns.len() - 1);
        (Shape { columns, keys: Some(key.len()), lane, exact: self.exact }, key)
    }

    fn join(&mut self, index: usize) -> Result<()> {
        let (atom, context) = (&self.body.atoms[index], self.compiler.sources.context);
        let mut values: Vec<_> = atom.bindings().filter(|(_, variable)| !self.is_bound(*variable)).collect();
        values.sort_by_key(|(_, variable)| self.can_mask(*variable));
        let (writes, (column, last)) =
            (values.iter().map(|(_, variable)| *variable).collect::<Vec<_>>(), values[values.len() - 1]);
        let (plain, key) = self.shape(atom, &values, false);
        if key.is_empty() && self.compiler.sources.position(atom.relation).is_none() {
            let stored = context.stored(atom.relation);
            if stored.facts > SCANNED_ROWS && !stored.repeats(&plain.columns, self.exact, context)? {
                self.end_lane(&[]);
                self.atoms.retain(|&other| other != index);
                self.lane = stored.lane.and_then(|column| atom.variables[column]);
                self.push(Action::Scan(stored, values), key, writes);
                return Ok(());
            }
        }
        // Where rows are nothing but the key, each list is read once, and gathering its masks costs more than that.
        let is_reread = self.bound.iter().any(|&variable| !key.contains(&variable) && self.is_needed(variable));
        let masked = self.can_mask(last)
            && (is_reread || self.compiler.sources.lane(atom.relation) == Some(column))
            && self.compiler.sources.is_dense(atom.relation, &plain.columns, column)?;
        let (shape, _) = self.shape(atom, &values, masked);
        self.unmask(&key);
        if masked {
            self.end_lane(&key);
            self.lane = Some(last);
        }
        self.atoms.retain(|&other| other != index);
        let place = self.compiler.sources.index(atom.relation, shape, self.lagging.contains(&index))?;
        self.push(Action::Join(vec![(place, key.clone())]), key, writes);
        Ok(())
    }

    /// A step of the generic join: binds one variable of an atom from the shortest list that any atom
    /// has for it, and tests it against the others. Returns false if no other atom has a list.
    fn intersect(&mut self, index: usize, fanout: f64) -> Result<bool> {
        let body = self.body;
        // A list that is keyed on the lane costs a lookup for each bit, where a test costs one for the block.
        let keeps_lane =
            |atom: &Access| fanout < 64.0 * INTERSECTED_FANOUT && self.lane.is_some_and(|lane| atom.has(lane));
        let has_list = |other: usize| {
            let atom = &body.atoms[other];
            atom.bindings().any(|(_, key)| self.is_bound(key)) && (!keeps_lane(atom) || keeps_lane(&body.atoms[index]))
        };
        let holders = |variable| {
            self.atoms.iter().copied().filter(|&other| body.atoms[other].has(variable) && has_list(other)).collect()
        };
        let unbound =
            body.atoms[index].bindings().map(|(_, variable)| variable).filter(|&variable| !self.is_bound(variable));
        let best = unbound
            .map(|variable| (variable, holders(variable)))
            .max_by_key(|(_, holders): &(_, Vec<_>)| holders.len());
        let Some((variable, holders)) = best.filter(|(_, holders)| holders.len() > 1 && holders.contains(&index))
        else {
            return Ok(false);
        };
        let value = |atom: &Access| atom.bindings().filter(|(_, other)| *other == variable).collect::<Vec<_>>();
        let (atom, mut masked) = (&body.atoms[index], self.can_mask(variable));
        let columns = self.shape(atom, &value(atom), false).0.columns;
        masked = masked && self.compiler.sources.is_dense(atom.relation, &columns, value(atom)[0].0)?;
        let (mut probes, mut reads) = (Vec::new(), Vec::new());
        for &holder in &holders {
            let atom = &body.atoms[holder];
            let (shape, key) = self.shape(atom, &value(atom), masked);
            reads.extend(&key);
            probes.push((self.compiler.sources.index(atom.relation, shape, false)?, key));
        }
        self.unmask(&reads);
        if masked {
            self.end_lane(&reads);
            self.lane = Some(variable);
        }
        self.push(Action::Join(probes), reads, vec![variable]);
        for holder in holders {
            self.member(&body.atoms[holder], true)?;
            if body.atoms[holder].bindings().all(|(_, other)| self.is_bound(other)) {
                self.atoms.retain(|&other| other != holder);
            }
        }
        Ok(true)
    }
}
