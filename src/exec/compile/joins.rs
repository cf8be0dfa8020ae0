//! Lays out the steps that read relations, and picks the shapes that they read them in.

use loadshare_kernels::{BATCH, Extent};
use loadshare_language::rewrite::is_acyclic;

use super::builder::StepBuilder;
use super::estimates::Sizes;
use super::order::Join;
use super::step::{Action, Probe};
use crate::Result;
use crate::exec::storage::Shape;
use crate::exec::tuning;
use crate::plan::{Access, Variable, stays_masked};

impl StepBuilder<'_, '_> {
    /// Adds the steps of the whole body, with its joins in this order. Tests come as early as their variables allow.
    pub fn lay_out(&mut self, joins: &[Join]) -> Result<()> {
        let variables_of = |atom: &Access| atom.bindings().map(|(_, variable)| variable).collect();
        let is_cyclic = !is_acyclic(&self.body.atoms.iter().map(variables_of).collect::<Vec<_>>());
        self.add_ready(&|_| false)?;
        let unordered: Vec<_> = self.pending_atoms().map(|atom| Join::plain(atom, 1.0)).collect();
        for &Join { atom, fanout, is_by_block, .. } in joins.iter().chain(&unordered) {
            while self.is_pending(atom) {
                self.compiler.paths.context().control.check()?;
                let ahead = joins.iter().filter(|join| self.is_pending(join.atom));
                self.deduplicate(ahead.map(|join| join.fanout.max(1.0)).product());
                self.guard(atom)?;
                if !(is_cyclic && !is_by_block && self.intersect(atom, fanout)? || self.search(atom)?) {
                    match self.packed_lane(&self.body.atoms[atom]).filter(|&lane| is_by_block && self.is_bound(lane)) {
                        Some(lane) => self.join_by_block(atom, lane)?,
                        None => self.join(atom)?,
                    }
                }
                self.add_ready(&|_| false)?;
            }
        }
        self.add_ready(&|_| true)?;
        assert!(self.pending_operations().next().is_none(), "a safe rule binds all its variables");
        Ok(())
    }

    /// Tests the bound variables of an atom against its relation.
    pub fn member(&mut self, atom: &Access, held: bool) -> Result<()> {
        let (columns, variables): (Vec<_>, Vec<_>) =
            atom.bindings().filter(|(_, variable)| self.is_bound(*variable)).unzip();
        let is_nullable = |variable: &Variable| !held && self.compiler.domain(*variable).nullable;
        let nullable: Vec<_> = variables.iter().copied().filter(is_nullable).collect();
        if !nullable.is_empty() || variables.iter().filter(|&&variable| Some(variable) == self.lane).count() > 1 {
            self.unmask(&variables);
        }
        let paths = &mut self.compiler.paths;
        let masked = variables.iter().position(|&variable| Some(variable) == self.lane);
        let native = columns.iter().position(|&column| Some(column) == paths.lane(atom.relation));
        let lane = masked.or(native).or(columns.len().checked_sub(1));
        let set = paths.set(atom.relation, Shape { columns, keys: None, lane, exact: false })?;
        self.push(Action::Member { set, held, nullable }, variables, Vec::new());
        Ok(())
    }

    /// A row whose computation failed skips the atoms that need the value. So that their other bound
    /// columns still rule it out, those are tested first.
    pub fn guard(&mut self, index: usize) -> Result<()> {
        let atom = &self.body.atoms[index];
        let is_sound = |variable: &Variable| self.is_bound(*variable) && !self.fallible.contains(variable);
        let variables: Vec<_> = atom.variables.iter().map(|variable| variable.filter(is_sound)).collect();
        if self.fallible.iter().any(|&variable| atom.has(variable)) && variables.iter().any(Option::is_some) {
            self.member(&Access::new(atom.relation, variables), true)?;
        }
        Ok(())
    }

    /// Drops the rows that differed only in variables which are no longer needed.
    fn deduplicate(&mut self, fanout: f64) {
        let (live, dropped): (Vec<_>, Vec<_>) = self.bound.iter().partition(|&&variable| self.is_needed(variable));
        let dropped = dropped.into_iter().filter(|&variable| !self.incidence.atoms_with(variable).is_empty()).count();
        if dropped <= self.dropped || self.exact {
            return;
        }
        self.dropped = dropped;
        let extent = |&variable: &Variable| match self.group {
            Some(group) if group == variable => Extent::Below(BATCH as u64),
            _ => self.compiler.domain(variable).extent(),
        };
        let extents = live.iter().map(extent).collect();
        let lane = live.iter().position(|&variable| Some(variable) == self.lane).or(live.len().checked_sub(1));
        let state = self.compiler.state();
        self.push(Action::Distinct { state, extents, lane, fanout }, live, Vec::new());
    }

    /// Whether a variable that is about to be bound can go to the last step as masks.
    fn can_mask(&self, variable: Variable) -> bool {
        let operations = self.pending_operations_with(variable).map(|index| &self.body.operations[index]);
        self.wanted_lane == Some(variable) && stays_masked(variable, &self.outputs, operations)
    }

    /// The variable of a growing atom's lane, if its masks are so full that an index of rows would be far larger.
    fn packed_lane(&self, atom: &Access) -> Option<Variable> {
        let paths = &self.compiler.paths;
        let (column, packing) = paths.packing(atom.relation)?;
        atom.variables[column].filter(|_| packing >= paths.context().control.threshold(tuning::PACKED_INDEX_FACTS))
    }

    /// An index on the atom's bound columns that gives `values`, and its key's variables.
    pub fn shape(&self, atom: &Access, values: &[(usize, Variable)], masked: bool) -> (Shape, Vec<Variable>) {
        let (mut columns, key): (Vec<_>, Vec<_>) =
            atom.bindings().filter(|(_, variable)| self.is_bound(*variable)).unzip();
        columns.extend(values.iter().map(|(column, _)| column));
        let lane = masked.then(|| columns.len() - 1);
        (Shape { columns, keys: Some(key.len()), lane, exact: self.exact }, key)
    }

    fn join(&mut self, index: usize) -> Result<()> {
        let atom = &self.body.atoms[index];
        let context = self.compiler.paths.context();
        let mut values: Vec<_> = atom.bindings().filter(|(_, variable)| !self.is_bound(*variable)).collect();
        values.sort_by_key(|(_, variable)| self.can_mask(*variable));
        let (column, last) = values[values.len() - 1];
        let (plain, key) = self.shape(atom, &values, false);
        if key.is_empty() && !self.compiler.paths.stage.computes(atom.relation) {
            let finished = self.compiler.paths.database.finished(atom.relation);
            let is_read_once = self.scans_repeats && self.body.atoms.len() == 1;
            if finished.facts > context.control.threshold(tuning::SCANNED_ROWS)
                && (is_read_once && !self.exact || !finished.repeats(&plain.columns, self.exact, context)?)
            {
                self.end_lane(&[]);
                self.take_atom(index);
                self.lane = finished.lane.and_then(|column| atom.variables[column]);
                let writes = values.iter().map(|(_, variable)| *variable).collect();
                self.push(Action::Scan(finished, values), key, writes);
                return Ok(());
            }
        }
        // Where rows are nothing but the key, each list is read once, and gathering its masks costs more than that.
        let is_reread = self.bound.iter().any(|&variable| !key.contains(&variable) && self.is_needed(variable));
        let masked = self.can_mask(last)
            && (is_reread || self.compiler.paths.lane(atom.relation) == Some(column))
            && self.compiler.paths.is_dense(atom.relation, &plain.columns, column)?;
        let packed = self.packed_lane(atom).filter(|_| !masked);
        let spread = values.iter().position(|(_, variable)| Some(*variable) == packed);
        if let Some(place) = spread {
            values[place..].rotate_left(1);
        }
        let writes = values.iter().map(|(_, variable)| *variable).collect();
        let (shape, _) = self.shape(atom, &values, masked || spread.is_some());
        self.unmask(&key);
        if masked {
            self.end_lane(&key);
            self.lane = Some(last);
        }
        self.take_atom(index);
        let index = self.compiler.paths.index(atom.relation, shape, self.lagging.contains(&index))?;
        self.push(if spread.is_some() { Action::JoinBits(index) } else { Action::Join(index) }, key, writes);
        Ok(())
    }

    /// Joins a growing atom whose `lane` is bound, through an index that keeps its masks.
    fn join_by_block(&mut self, index: usize, lane: Variable) -> Result<()> {
        let atom = &self.body.atoms[index];
        let mut values: Vec<_> = atom.bindings().filter(|(_, variable)| !self.is_bound(*variable)).collect();
        let writes = values.iter().map(|(_, variable)| *variable).collect();
        values.extend(atom.bindings().filter(|(_, variable)| *variable == lane));
        let (shape, key) = self.shape(atom, &values, true);
        self.unmask(&key);
        self.take_atom(index);
        let block = self.compiler.temporary(lane);
        let index = self.compiler.paths.index(atom.relation, shape, self.lagging.contains(&index))?;
        self.push(Action::JoinByBlock { index, lane, block }, key, writes);
        Ok(())
    }

    /// A step of the generic join: binds one variable of an atom from the shortest list that any atom
    /// has for it, and tests it against the others. Returns false if no other atom has a list.
    fn intersect(&mut self, index: usize, fanout: f64) -> Result<bool> {
        if fanout <= self.compiler.paths.context().control.threshold(tuning::INTERSECTED_FANOUT) {
            return Ok(false);
        }
        let atoms = &self.body.atoms;
        let atom = &atoms[index];
        // A list that is keyed on the lane costs a lookup for each bit, where a test costs one for the block.
        let keeps_lane = |atom: &Access| {
            fanout < 64.0 * tuning::INTERSECTED_FANOUT.usual && self.lane.is_some_and(|lane| atom.has(lane))
        };
        let has_list = |other: &usize| {
            let other = &atoms[*other];
            // Such lists would need an index with an entry for each fact of a relation whose masks are full.
            let is_keyed_on_lane = other != atom && self.packed_lane(other).is_some_and(|lane| self.is_bound(lane));
            other.bindings().any(|(_, key)| self.is_bound(key))
                && (!keeps_lane(other) || keeps_lane(atom))
                && !(is_keyed_on_lane && fanout < 64.0 * tuning::INTERSECTED_FANOUT.usual)
        };
        let unbound = atom.bindings().map(|(_, variable)| variable).filter(|&variable| !self.is_bound(variable));
        let most_held = unbound
            .map(|variable| (variable, self.pending_atoms_with(variable).filter(has_list).collect::<Vec<_>>()))
            .max_by_key(|(_, holders)| holders.len());
        let Some((variable, holders)) = most_held.filter(|(_, holders)| holders.len() > 1 && holders.contains(&index))
        else {
            return Ok(false);
        };
        let value = |atom: &Access| atom.bindings().filter(|(_, other)| *other == variable).collect::<Vec<_>>();
        let columns = self.shape(atom, &value(atom), false).0.columns;
        let masked = holders.iter().any(|&holder| self.packed_lane(&atoms[holder]) == Some(variable))
            || self.can_mask(variable) && self.compiler.paths.is_dense(atom.relation, &columns, value(atom)[0].0)?;
        let mut probes = Vec::new();
        let mut reads = Vec::new();
        for &holder in &holders {
            let (shape, key) = self.shape(&atoms[holder], &value(&atoms[holder]), masked);
            reads.extend(&key);
            probes.push(Probe { index: self.compiler.paths.index(atoms[holder].relation, shape, false)?, key });
        }
        self.unmask(&reads);
        if masked {
            self.end_lane(&reads);
            self.lane = Some(variable);
        }
        self.push(Action::Intersect(probes), reads, vec![variable]);
        for holder in holders {
            self.member(&atoms[holder], true)?;
            if atoms[holder].bindings().all(|(_, other)| self.is_bound(other)) {
                self.take_atom(holder);
            }
        }
        Ok(true)
    }
}
