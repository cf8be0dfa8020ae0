//! Lays out the joins that do not list all rows with their key: searches, and those that stop at the first match.

use std::sync::Arc;

use super::builder::{Compiler, StepBuilder};
use super::incidence::Incidence;
use super::lookup::{Dependents, Lookup, SearchPlan, Shortcut};
use super::step::{Action, Collector, Reach, Search, Witnesses};
use crate::Result;
use crate::exec::storage::SearchShape;
use crate::exec::tuning;
use crate::plan::{Body, Formula, Measure, Operation, Variable};

impl StepBuilder<'_, '_> {
    /// Joins an atom in one of these ways, if it has so many rows for a key that this pays. Returns whether it did.
    pub fn search(&mut self, index: usize) -> Result<bool> {
        if self.incidence.is_volatile() {
            return Ok(false);
        }
        let atom = &self.body.atoms[index];
        let is_bound = |variable| self.is_bound(variable);
        let lookup = Lookup { incidence: self.incidence, atom: index, is_bound: &is_bound };
        let plan = lookup.plan(self.folding.map(|(folding, _)| folding));
        let is_output = |variable| self.deciding.contains(&variable) && plan.shortcut != Some(Shortcut::Seek);
        let is_counted = self.exact && plan.shortcut != Some(Shortcut::Seek);
        let dependents = lookup.dependents(&is_output).filter(|_| !is_counted);
        let is_searched = !plan.is_empty() || self.is_worth_filtering(lookup);
        if !is_searched && dependents.is_none() {
            return Ok(false);
        }
        let shape = is_searched.then(|| self.search_shape(lookup, &plan));
        let columns: Vec<_> =
            atom.bindings().filter(|(_, variable)| self.is_bound(*variable)).map(|key| key.0).collect();
        let least_matches = self.compiler.paths.context().control.threshold(tuning::SEARCHED_MATCHES);
        if self.compiler.paths.matches(atom.relation, &columns)? <= least_matches {
            return Ok(false);
        }

        let witnesses = dependents.as_ref().map(|dependents| self.start_witnesses(dependents));
        let reach = match (plan.shortcut, witnesses, self.folding) {
            (Some(Shortcut::Seek), Some(witnesses), _) => Reach::Seek(witnesses),
            (Some(Shortcut::Summary), _, Some((_, accumulators))) => {
                self.unmask(&Vec::from_iter(self.lane));
                Reach::Folded { accumulators, group: self.outputs[0] }
            }
            (_, Some(witnesses), _) => Reach::First(witnesses),
            (_, None, _) => Reach::All,
        };
        match (shape, witnesses) {
            (Some(shape), _) => self.push_search(index, shape, plan, reach)?,
            (None, Some(witnesses)) => self.push_exists(index, witnesses)?,
            (None, None) => unreachable!("it is searched, or has to exist"),
        }
        if let (Some(dependents), Reach::First(witnesses) | Reach::Seek(witnesses)) = (dependents, reach) {
            self.add_ready(&|operation| dependents.operations.contains(&operation))?;
            let passes_all = matches!(reach, Reach::Seek(_));
            self.push(Action::Witness { state: witnesses.state, passes_all }, vec![witnesses.row], Vec::new());
        }
        Ok(true)
    }

    /// Whether the atom has tests of its own, which many rows would otherwise each repeat on the same list.
    fn is_worth_filtering(&self, lookup: Lookup<'_>) -> bool {
        let atom = &self.body.atoms[lookup.atom];
        let is_filter = |&index: &usize| {
            let is_test = matches!(
                self.body.operations[index],
                Operation::Test { .. } | Operation::Order { .. } | Operation::Holds(_)
            );
            is_test && !lookup.is_done(index)
        };
        let is_other = |&variable: &Variable| {
            self.is_needed(variable)
                && !atom.has(variable)
                && Some(variable) != self.group
                && self.incidence.fixing(variable).is_none()
        };
        !self.compiler.paths.stage.computes(atom.relation)
            && self.bound.iter().any(is_other)
            && self.incidence.local(lookup.atom).operations.iter().any(is_filter)
    }

    /// A row of the batch must stand for one binding of all that the dependents read.
    fn start_witnesses(&mut self, dependents: &Dependents) -> Witnesses {
        let of_operations = dependents.operations.iter().flat_map(|&index| self.incidence.variables_of(index));
        let of_atoms =
            dependents.atoms.iter().flat_map(|&atom| self.body.atoms[atom].variables.iter().flatten().copied());
        let variables: Vec<_> = of_operations.chain(of_atoms).collect();
        self.unmask(&variables);
        Witnesses { state: self.compiler.state(), row: self.compiler.temporary(0) }
    }

    fn push_exists(&mut self, index: usize, witnesses: Witnesses) -> Result<()> {
        let atom = &self.body.atoms[index];
        let values: Vec<_> = atom.bindings().filter(|(_, variable)| !self.is_bound(*variable)).collect();
        let (shape, key) = self.shape(atom, &values, false);
        self.unmask(&key);
        self.take_atom(index);
        let index = self.compiler.paths.index(atom.relation, shape, self.lagging.contains(&index))?;
        let writes = values.iter().map(|(_, variable)| *variable).chain([witnesses.row]).collect();
        self.push(Action::Exists(index, witnesses), key, writes);
        Ok(())
    }

    fn push_search(&mut self, index: usize, mut shape: SearchShape, plan: SearchPlan, reach: Reach) -> Result<()> {
        let atom = &self.body.atoms[index];
        let columns: Vec<_> = atom.bindings().map(|(column, _)| column).collect();
        shape.drops_repeats = self.compiler.paths.repeats(atom.relation, &columns, self.exact)?;
        let plain_keys = shape.plain_keys.clone();
        let equal: Vec<_> = plan.equal.into_iter().map(|(_, given)| given).collect();
        let bounds: Vec<_> = plan.sorted.into_iter().map(|(_, bounds)| bounds).collect();
        let mut reads = plain_keys.clone();
        reads
            .extend(equal.iter().chain(bounds.iter().flatten().map(|bound| &bound.value)).flat_map(Measure::variables));
        // A plain key that is among the values is loaded under another name, and compared.
        let rename = |&variable: &Variable| {
            if plain_keys.contains(&variable) { self.compiler.temporary(variable) } else { variable }
        };
        let loads: Vec<_> = shape.values.iter().map(rename).collect();
        let twins: Vec<_> = shape
            .values
            .iter()
            .zip(&loads)
            .filter(|(own, load)| own != load)
            .map(|(&own, &load)| vec![own, load])
            .collect();
        let mut writes = loads.clone();
        match reach {
            Reach::All => {}
            Reach::First(witnesses) | Reach::Seek(witnesses) => writes.push(witnesses.row),
            Reach::Folded { group, .. } => reads.push(group),
        }
        let key = self.compiler.key_variables(&shape);
        let shape = Arc::new(shape);
        let collector = self.compiler.collector(&shape)?;
        let handle = self.compiler.paths.search(collector);
        self.compiler.searches.push(handle.clone());
        self.unmask(&reads);
        self.take_atom(index);
        // The texts are compared anyway, so their hashes need not be again.
        self.skip_operations(|operation| {
            matches!(operation, Operation::Call { target, formula: Formula::Digest(_) } if key.contains(target))
        });
        let search = Search { index: handle, shape, key, equal, bounds, loads, reach };
        self.push(Action::Search(Box::new(search)), reads, writes);
        twins.into_iter().for_each(|pair| self.push(Action::Same(true), pair, Vec::new()));
        Ok(())
    }

    fn search_shape(&self, lookup: Lookup<'_>, plan: &SearchPlan) -> SearchShape {
        let atom = &self.body.atoms[lookup.atom];
        let (plain_keys, mut values): (Vec<_>, Vec<_>) =
            atom.bindings().map(|(_, variable)| variable).partition(|&variable| self.is_bound(variable));
        // A row whose computed key fails has no group, and is tested against every entry.
        if !plan.equal.is_empty() {
            values.extend(&plain_keys);
        }
        let folding = self.folding.filter(|_| plan.shortcut == Some(Shortcut::Summary));
        let mut shape = SearchShape {
            body: Body { atoms: vec![atom.clone()], operations: Vec::new() },
            computed_keys: plan.equal.iter().map(|(own, _)| own.clone()).collect(),
            sort_keys: plan.sorted.iter().map(|(key, _)| key.clone()).collect(),
            folded: folding.map(|(folding, _)| (folding.function, folding.value.map(|(variable, _)| variable))),
            drops_repeats: false,
            domains: Default::default(),
            plain_keys,
            values,
        };
        let variables = shape.variables();
        shape.domains = variables.iter().map(|&variable| (variable, self.compiler.domains[variable])).collect();
        shape.body.operations = own_operations(lookup, variables, shape.folded.is_some());
        shape.body.operations.extend(shape.folded_variable().map(Operation::NotNull));
        shape
    }
}

/// The atom's own tests, with the operations that they and the `needed` variables depend on.
fn own_operations(lookup: Lookup<'_>, mut needed: Vec<Variable>, takes_all: bool) -> Vec<Operation> {
    let incidence = lookup.incidence;
    let body = incidence.body;
    let mut taken = Vec::new();
    for &index in incidence.local(lookup.atom).operations.iter().rev() {
        let writes = body.operations[index].writes();
        let is_test = writes.is_empty() || writes.iter().any(|&written| incidence.fixing(written).is_some());
        if (is_test || takes_all) && !lookup.is_done(index) || writes.iter().any(|written| needed.contains(written)) {
            taken.push(index);
            needed.extend(incidence.variables_of(index));
        }
    }
    while let Some(variable) = needed.pop() {
        if let Some(index) = incidence.fixing(variable).filter(|index| !taken.contains(index)) {
            taken.push(index);
            needed.extend(incidence.reads(index));
        }
    }
    taken.sort_unstable();
    taken.into_iter().map(|index| body.operations[index].clone()).collect()
}

impl Compiler<'_> {
    /// The variables of a search index's group: the plain keys, and for a computed number two that take its halves.
    fn key_variables(&mut self, shape: &SearchShape) -> Vec<Variable> {
        let mut key = shape.plain_keys.clone();
        for computed in &shape.computed_keys {
            match computed {
                Measure::Word(variable) => key.push(*variable),
                _ => key.extend([self.temporary(0), self.temporary(0)]),
            }
        }
        key
    }

    /// The steps that take a relation's rows to an index of this shape.
    fn collector(&mut self, shape: &Arc<SearchShape>) -> Result<Collector> {
        let atom = &shape.body.atoms[0];
        let incidence = Incidence::new(&shape.body, self.domains.len(), &[], self.paths.stage);
        let key = self.key_variables(shape);
        let loads: Vec<_> = atom.bindings().collect();
        let lane = self.paths.lane(atom.relation).and_then(|column| atom.variables[column]);
        let mut builder = StepBuilder::new(self, &incidence, shape.variables());
        builder.take_atom(0);
        loads.iter().for_each(|&(_, variable)| builder.bind(variable));
        builder.lane = lane;
        builder.unmask(&Vec::from_iter(lane));
        builder.lay_out(&[])?;
        let steps = builder.end(Action::Collect { shape: shape.clone(), key });
        Ok(Collector {
            domains: self.domains.clone(),
            shape: shape.clone(),
            origin: self.clause.origin.clone(),
            loads,
            steps,
        })
    }
}
