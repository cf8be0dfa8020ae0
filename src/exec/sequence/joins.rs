//! The steps that read relations, and the shapes that they read them in.

use loadshare_kernels::{BATCH, Extent};

use super::Sequence;
use crate::Result;
use crate::exec::arrangement::Shape;
use crate::exec::step::Action;
use crate::plan::{Access, Variable, stays_masked};

/// In a cyclic body, a join that gives more rows than this is made an intersection. Below it, the
/// plain join is within a small factor of the worst-case optimal one and has less to do.
const INTERSECTED_FANOUT: f64 = 16.0;
/// A cross product scans a relation of more rows than this, and indexes a smaller one.
const SCANNED_ROWS: usize = 1024;

impl Sequence<'_, '_> {
    /// Tests the bound variables of an atom against its relation.
    pub(super) fn member(&mut self, atom: &Access, held: bool) -> Result<()> {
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

    /// A row whose computation failed skips the atoms that need the value. So that their other bound
    /// columns still rule it out, those are tested first.
    pub(super) fn guard(&mut self, index: usize) -> Result<()> {
        let atom = &self.body.atoms[index];
        let is_sound = |variable: &Variable| self.is_bound(*variable) && !self.fallible.contains(variable);
        let variables: Vec<_> = atom.variables.iter().map(|variable| variable.filter(is_sound)).collect();
        if self.fallible.iter().any(|&variable| atom.has(variable)) && variables.iter().any(Option::is_some) {
            self.member(
                &Access { relation: atom.relation, variables, restricted: None, conditions: Vec::new() },
                true,
            )?;
        }
        Ok(())
    }

    /// Drops the rows that differed only in variables which are no longer needed.
    pub(super) fn deduplicate(&mut self, fanout: f64) {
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
        let extent = |&variable: &Variable| match self.group {
            Some(group) if group == variable => Extent::Below(BATCH as u64),
            _ => domains[self.compiler.domains[variable]].extent(),
        };
        let extents = live.iter().map(extent).collect();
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

    pub(super) fn join(&mut self, index: usize) -> Result<()> {
        let (atom, context) = (&self.body.atoms[index], self.compiler.sources.context);
        let mut values: Vec<_> = atom.bindings().filter(|(_, variable)| !self.is_bound(*variable)).collect();
        values.sort_by_key(|(_, variable)| self.can_mask(*variable));
        let (writes, (column, last)) =
            (values.iter().map(|(_, variable)| *variable).collect::<Vec<_>>(), values[values.len() - 1]);
        let (plain, key) = self.shape(atom, &values, false);
        if key.is_empty() && self.compiler.sources.position(atom.relation).is_none() {
            let stored = context.stored(atom.relation);
            if stored.facts > context.control.threshold(SCANNED_ROWS, 4)
                && !stored.repeats(&plain.columns, self.exact, context)?
            {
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
    pub(super) fn intersect(&mut self, index: usize, fanout: f64) -> Result<bool> {
        if fanout <= self.compiler.sources.context.control.threshold(INTERSECTED_FANOUT, 0.5) {
            return Ok(false);
        }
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
