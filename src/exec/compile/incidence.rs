//! Which literals of a body each variable occurs in, and how they tie it to others, so that planning need not search
//! a long body.

use std::cell::OnceCell;

use foldhash::HashSet;

use super::links::{Chain, Equation, Link, chains, equation, links};
use crate::plan::{Body, Linear, Number, Numeric, Operation, Stage, Variable};

/// Atoms and operations are named by their places in the body.
pub(super) struct Incidence<'a> {
    pub body: &'a Body,
    stage: &'a Stage,
    /// By variable.
    atoms: Vec<Vec<usize>>,
    operations: Vec<Vec<usize>>,
    /// The operations that have it in a link or an equation.
    linking: Vec<Vec<usize>>,
    /// The expression of one that a single computation binds.
    definitions: Vec<Option<&'a Numeric>>,
    /// The operation that computes it from constants alone.
    fixing: Vec<Option<usize>>,
    /// By operation.
    reads: Vec<Vec<Variable>>,
    links: Vec<Vec<Link>>,
    equations: Vec<Option<Equation>>,
    pub chains: Vec<Chain>,
    /// By atom.
    locals: Vec<OnceCell<Local>>,
}

/// What can be computed and tested on a row of one atom, with no other.
pub(super) struct Local {
    /// The atom's variables, and those that follow from them.
    pub variables: HashSet<Variable>,
    /// Each after those that it reads from.
    pub operations: Vec<usize>,
    /// The other operations that have a link to one of the variables.
    pub linking: Vec<usize>,
}

/// `variable` times `divisor` is `sum`.
pub(super) struct Solution {
    pub variable: Variable,
    pub divisor: i64,
    pub sum: Linear,
    pub kind: Number,
}

impl<'a> Incidence<'a> {
    /// The body's variables are all below `width`. The `parameters` are bound from outside it.
    pub fn new(body: &'a Body, width: usize, parameters: &[Variable], stage: &'a Stage) -> Self {
        let mut atoms = vec![Vec::new(); width];
        let mut binders = vec![0; width];
        for (atom, access) in body.atoms.iter().enumerate() {
            access.bindings().for_each(|(_, variable)| atoms[variable].push(atom));
        }
        let written = body.operations.iter().flat_map(Operation::writes);
        written.chain(parameters).for_each(|&variable| binders[variable] += 1);
        let reads: Vec<_> = body.operations.iter().map(|operation| operation.reads()).collect();
        let mut operations = vec![Vec::new(); width];
        let mut definitions = vec![None; width];
        let mut fixing = vec![None; width];
        for (index, (operation, reads)) in body.operations.iter().zip(&reads).enumerate() {
            reads.iter().chain(operation.writes()).for_each(|&variable| note(&mut operations[variable], index));
            if let Operation::Compute { target, value } = operation
                && binders[*target] + atoms[*target].len() == 1
            {
                definitions[*target] = Some(value);
            }
            if is_function(operation) && reads.iter().all(|&read| fixing[read].is_some()) {
                operation.writes().iter().for_each(|&variable| _ = fixing[variable].get_or_insert(index));
            }
        }
        let mut incidence = Incidence {
            linking: vec![Vec::new(); width],
            links: body.operations.iter().map(|_| Vec::new()).collect(),
            equations: body.operations.iter().map(|_| None).collect(),
            chains: Vec::new(),
            locals: body.atoms.iter().map(|_| OnceCell::new()).collect(),
            body,
            stage,
            atoms,
            operations,
            definitions,
            fixing,
            reads,
        };
        if !incidence.is_volatile() {
            incidence.link();
        }
        incidence
    }

    fn link(&mut self) {
        let definitions = |variable: Variable| self.definitions[variable];
        for (index, operation) in self.body.operations.iter().enumerate() {
            self.links[index] = links(operation, &definitions);
            self.equations[index] = equation(operation, self.body, &definitions);
            let of_links = self.links[index].iter().flat_map(Link::variables);
            let of_equation = self.equations[index].iter().flat_map(|equation| equation.sum.variables());
            of_links.chain(of_equation).for_each(|variable| note(&mut self.linking[variable], index));
        }
        if self.body.atoms.len() > 1 {
            self.chains = chains(&Vec::from_iter(self.links.iter().flatten()));
        }
    }

    /// Whether each instantiation needs a result of its own.
    pub fn is_volatile(&self) -> bool {
        self.body.operations.iter().any(Operation::is_volatile)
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

    /// The operations that have it in a link or an equation, perhaps through a definition.
    pub fn operations_linking(&self, variable: Variable) -> &[usize] {
        self.linking.get(variable).map_or(&[], Vec::as_slice)
    }

    pub fn reads(&self, operation: usize) -> &[Variable] {
        &self.reads[operation]
    }

    /// What an operation reads, then what it writes.
    pub fn variables_of(&self, operation: usize) -> impl Iterator<Item = Variable> {
        self.reads[operation].iter().chain(self.body.operations[operation].writes()).copied()
    }

    pub fn links(&self, operation: usize) -> &[Link] {
        &self.links[operation]
    }

    /// The operation that computes the variable from constants alone.
    pub fn fixing(&self, variable: Variable) -> Option<usize> {
        self.fixing[variable]
    }

    /// Whether the operation only gives a name to a number, which links then see through.
    pub fn is_definition(&self, operation: usize) -> bool {
        matches!(self.body.operations[operation], Operation::Compute { target, .. } if self.definitions[target].is_some())
    }

    /// The operation solved for a variable of an atom, if that is its only unbound one and it does not compute that.
    pub fn solution(&self, operation: usize, is_bound: impl Fn(Variable) -> bool) -> Option<Solution> {
        let Equation { sum, kind } = self.equations[operation].as_ref()?;
        let mut unbound = (0..sum.terms.len()).filter(|&term| !sum.terms[term].1.variable().is_some_and(&is_bound));
        let (Some(term), None) = (unbound.next(), unbound.next()) else { return None };
        let mut sum = sum.clone().negated();
        let (factor, unknown) = sum.terms.remove(term);
        let variable = unknown.variable().filter(|&variable| !self.atoms[variable].is_empty())?;
        // Modulo two to the 64, an even factor has many solutions.
        let is_solvable = *kind == Number::Signed || factor.abs() == 1;
        let is_computed = self.body.operations[operation].writes().contains(&variable);
        (is_solvable && !is_computed).then_some(Solution { variable, divisor: -factor, sum, kind: *kind })
    }

    pub fn local(&self, atom: usize) -> &Local {
        self.locals[atom].get_or_init(|| self.find_local(atom))
    }

    fn find_local(&self, atom: usize) -> Local {
        let mut agenda: Vec<_> = self.body.atoms[atom].bindings().map(|(_, variable)| variable).collect();
        let mut variables: HashSet<_> = agenda.iter().copied().collect();
        let mut operations = Vec::new();
        let mut taken = HashSet::default();
        let mut linking = Vec::new();
        while let Some(variable) = agenda.pop() {
            linking.extend(&self.linking[variable]);
            for &index in &self.operations[variable] {
                let operation = &self.body.operations[index];
                let can_run =
                    self.reads[index].iter().all(|read| variables.contains(read) || self.fixing[*read].is_some());
                if can_run && self.is_self_contained(operation) && taken.insert(index) {
                    operations.push(index);
                    agenda.extend(operation.writes().iter().filter(|&&written| variables.insert(written)));
                }
            }
        }
        linking.retain(|index| !taken.contains(index));
        linking.sort_unstable();
        linking.dedup();
        Local { variables, operations, linking }
    }

    /// Whether it gives at most one row for each, and the same one throughout the stage.
    fn is_self_contained(&self, operation: &Operation) -> bool {
        match operation {
            Operation::NotNull(_) | Operation::Same { .. } | Operation::Order { .. } | Operation::Holds(_) => true,
            Operation::Test { .. } => !operation.is_volatile(),
            Operation::Absent(atom) => !self.stage.computes(atom.relation),
            other => is_function(other),
        }
    }
}

/// Whether it computes what it writes from what it reads.
fn is_function(operation: &Operation) -> bool {
    use Operation::{Call, Compose, Compute, Constant, Unpack};
    matches!(operation, Constant { .. } | Compute { .. } | Call { .. } | Compose { .. } | Unpack { .. })
        && !operation.is_volatile()
}

fn note(operations: &mut Vec<usize>, index: usize) {
    if operations.last() != Some(&index) {
        operations.push(index);
    }
}
