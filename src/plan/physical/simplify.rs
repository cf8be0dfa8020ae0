//! Turns a clause's equalities into shared variables, and drops the columns that nothing uses.

use loadshare_language::ir::Column;

use super::clause::{Body, Clause, Operation};
use super::disjoint_sets::DisjointSets;
use super::numeric::Variable;

pub(super) fn simplify(clause: &mut Clause) {
    let mut classes = DisjointSets::new(clause.variables.len());
    unify(&mut clause.body, &mut classes);
    // The variables that are left are numbered from 0, as each costs a column in every batch.
    let written = std::mem::take(&mut clause.variables);
    let mut numbers = vec![None; written.len()];
    let mut rename = |variable: &mut Variable| {
        let class = classes.find(*variable);
        *variable = *numbers[class].get_or_insert_with(|| {
            clause.variables.push(written[class].clone());
            clause.variables.len() - 1
        });
    };
    clause.outputs.iter_mut().chain(clause.counted.iter_mut().flatten()).for_each(&mut rename);
    visit(&mut clause.body, &mut rename);
    separate(&mut clause.body, &mut [], &mut clause.variables);
    if clause.body.operations.iter().any(Operation::is_volatile) {
        return;
    }
    let mut uses = vec![0; clause.variables.len()];
    clause.kept().into_iter().for_each(|variable| uses[variable] += 1);
    visit(&mut clause.body, &mut |variable| uses[*variable] += 1);
    prune(&mut clause.body, &uses);
}

fn inner_bodies(body: &mut Body) -> impl Iterator<Item = &mut Body> {
    body.operations.iter_mut().filter_map(|operation| match operation {
        Operation::Aggregate(aggregation) => Some(&mut aggregation.body),
        _ => None,
    })
}

fn unify(body: &mut Body, classes: &mut DisjointSets) {
    body.operations.retain(|operation| match operation {
        Operation::Same { left, right, expected: true } => {
            classes.unite(*left, *right);
            false
        }
        _ => true,
    });
    inner_bodies(body).for_each(|inner| unify(inner, classes));
}

/// Where one atom, or an aggregate's `parameters`, would bind a variable twice, binds a twin and
/// tests the two. Also drops the copies of filters that the optimiser put on both sides of a join.
fn separate(body: &mut Body, parameters: &mut [Variable], variables: &mut Vec<Column>) {
    let mut operations: Vec<Operation> = Vec::new();
    for mut operation in std::mem::take(&mut body.operations) {
        if let Operation::Aggregate(aggregation) = &mut operation {
            separate(&mut aggregation.body, &mut aggregation.inner, variables);
        }
        if !operations.contains(&operation) {
            operations.push(operation);
        }
    }
    let atoms = body.atoms.iter_mut().map(|atom| atom.variables.iter_mut().flatten().collect());
    for binder in atoms.chain([parameters.iter_mut().collect::<Vec<_>>()]) {
        let mut seen = Vec::new();
        for variable in binder {
            if seen.contains(variable) {
                variables.push(variables[*variable].clone());
                let left = std::mem::replace(variable, variables.len() - 1);
                operations.push(Operation::Same { left, right: *variable, expected: true });
            }
            seen.push(*variable);
        }
    }
    body.operations = operations;
}

fn prune(body: &mut Body, uses: &[usize]) {
    for variable in body.atoms.iter_mut().flat_map(|atom| &mut atom.variables) {
        *variable = variable.filter(|&variable| uses[variable] > 1);
    }
    inner_bodies(body).for_each(|inner| prune(inner, uses));
}

/// Calls `each` on every occurrence of a variable.
fn visit(body: &mut Body, each: &mut impl FnMut(&mut Variable)) {
    body.atoms.iter_mut().flat_map(|atom| &mut atom.variables).flatten().for_each(&mut *each);
    for operation in &mut body.operations {
        match operation {
            Operation::Constant { target: variable, .. } | Operation::NotNull(variable) => each(variable),
            Operation::Elements { target: left, list: right }
            | Operation::Same { left, right, .. }
            | Operation::Order { left, right, .. } => {
                [left, right].into_iter().for_each(&mut *each);
            }
            Operation::Test { left, right, .. } => {
                [left, right].into_iter().for_each(|side| side.visit_variables(each))
            }
            Operation::Compute { target, value } => {
                each(target);
                value.visit_variables(each);
            }
            Operation::Range { target, bounds, .. } => {
                each(target);
                bounds.iter_mut().for_each(|bound| bound.visit_variables(each));
            }
            Operation::Call { target, formula } => {
                formula.visit_variables(each);
                each(target);
            }
            Operation::Holds(formula) => formula.visit_variables(each),
            Operation::Compose { target: one, arguments: many, .. }
            | Operation::Unpack { value: one, fields: many, .. } => {
                many.iter_mut().chain([one]).for_each(&mut *each);
            }
            Operation::Absent(atom) | Operation::Alive(atom) => {
                atom.variables.iter_mut().flatten().for_each(&mut *each)
            }
            Operation::Restrict(variables) => variables.iter_mut().for_each(&mut *each),
            Operation::Aggregate(aggregation) => {
                let lists = [&mut aggregation.outer, &mut aggregation.inner, &mut aggregation.counted];
                lists.into_iter().flatten().chain(&mut aggregation.value).for_each(&mut *each);
                each(&mut aggregation.target);
                visit(&mut aggregation.body, each);
            }
        }
    }
}
