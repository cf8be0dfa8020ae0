//! Which literals of a body each variable occurs in, so that planning need not search a long body.

use crate::plan::{Body, Variable};

/// Atoms and operations are named by their places in the body.
pub(super) struct Incidence<'a> {
    pub body: &'a Body,
    /// By variable.
    atoms: Vec<Vec<usize>>,
    operations: Vec<Vec<usize>>,
    /// By operation.
    reads: Vec<Vec<Variable>>,
}

impl<'a> Incidence<'a> {
    /// The body's variables are all below `width`.
    pub fn new(body: &'a Body, width: usize) -> Self {
        let mut atoms = vec![Vec::new(); width];
        for (atom, access) in body.atoms.iter().enumerate() {
            access.bindings().for_each(|(_, variable)| atoms[variable].push(atom));
        }
        let reads: Vec<_> = body.operations.iter().map(|operation| operation.reads()).collect();
        let mut operations = vec![Vec::new(); width];
        for (index, (operation, reads)) in body.operations.iter().zip(&reads).enumerate() {
            for &variable in reads.iter().chain(operation.writes()) {
                if operations[variable].last() != Some(&index) {
                    operations[variable].push(index);
                }
            }
        }
        Incidence { body, atoms, operations, reads }
    }

    pub fn width(&self) -> usize {
        self.atoms.len()
    }

    pub fn atoms_with(&self, variable: Variable) -> &[usize] {
        self.atoms.get(variable).map_or(&[], Vec::as_slice)
    }

    /// The operations that read or write it.
    pub fn operations_with(&self, variable: Variable) -> &[usize] {
        self.operations.get(variable).map_or(&[], Vec::as_slice)
    }

    pub fn reads(&self, operation: usize) -> &[Variable] {
        &self.reads[operation]
    }

    /// What an operation reads, then what it writes.
    pub fn variables_of(&self, operation: usize) -> impl Iterator<Item = Variable> {
        self.reads[operation].iter().chain(self.body.operations[operation].writes()).copied()
    }
}
