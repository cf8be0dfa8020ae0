//! Moves the tests of a recursion's only reader into its exit rules, where they concern columns that persist.
//!
//! Such a test binds nothing, so demand has no use for it. But in `out(x, y) :- path(x, y), !edge(_, x)` a path has the `x`
//! of its first step, and so need not be extended if that fails the test. The reader keeps its tests.

use std::collections::HashMap;

use super::survey::Survey;
use super::{closure, conjunction, edit, selection};
use crate::ir::{Atom, Literal, Nature, Program, RelationId, Rule, Variable};

pub fn push(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    let by_head = edit::rules_by_head(program);
    let readers = edit::outside_readers(program);
    // Readers come first, so that a test can go down through several recursions.
    for stratum in program.recursions(goals).into_iter().rev() {
        let [relation] = stratum[..] else { continue };
        let [reader] = readers[relation][..] else { continue };
        let reader = &program.rules[reader];
        let mut rules: Vec<Rule> = by_head[relation].iter().map(|&rule| program.rules[rule].clone()).collect();
        let may_change = survey.nature(relation) != Nature::Ordered
            && rules.iter().chain([reader]).all(|rule| survey.may_change(rule));
        let call = reader.positive_atoms().find(|atom| atom.relation == relation);
        let Some(call) = call.filter(|_| may_change && !goals.contains(&relation)) else { continue };

        let keys = program.relations[relation].key_columns();
        let persistent =
            |rules: &[Rule]| Vec::from_iter(keys.iter().copied().filter(|&key| selection::persists(rules, key)));
        // Turning a closure round changes its pivot, which only a reader that returns the tested end is sure to share.
        if tests(reader, call, &persistent(&rules)).is_empty()
            && goals.contains(&reader.head.relation)
            && [relation, reader.head.relation].iter().all(|&own| survey.nature(own) == Nature::Monotone)
        {
            let is_selected = |&&key: &&usize| {
                reader.head.terms.contains(&call.terms[key]) && !tests(reader, call, &[key]).is_empty()
            };
            let turned = keys.iter().filter(is_selected).find_map(|&key| closure::carrying(&rules, key, None));
            rules = turned.unwrap_or(rules);
        }
        let columns = persistent(&rules);
        for test in tests(reader, call, &columns) {
            for rule in rules.iter_mut().filter(|rule| edit::is_exit(rule)) {
                let moved = moved(test, reader, call, &columns, rule).filter(|moved| !rule.body.contains(moved));
                rule.body.extend(moved);
            }
        }
        by_head[relation].iter().zip(rules).for_each(|(&place, rule)| program.rules[place] = rule);
    }
}

/// The reader's tests that cannot fail, and that read only what the call has in these columns.
fn tests<'r>(reader: &'r Rule, call: &Atom, columns: &[usize]) -> Vec<&'r Literal> {
    let known = edit::pick(call.relation, call, columns);
    let is_selection = |literal: &&Literal| {
        let reads = literal.reads();
        edit::is_plain_test(literal)
            && !reads.is_empty()
            && reads.iter().all(|&read| known.variables().any(|own| own == read))
    };
    reader.body.iter().filter(is_selection).collect()
}

/// The test in the variables of an exit rule, if its head has such for it.
fn moved(test: &Literal, reader: &Rule, call: &Atom, columns: &[usize], exit: &Rule) -> Option<Literal> {
    let pair = |&column: &usize| call.terms[column].variable().zip(exit.head.terms[column].variable());
    let is_alike = |&(own, image): &(Variable, Variable)| reader.variables[own].ty == exit.variables[image].ty;
    let images: HashMap<_, _> = columns.iter().filter_map(pair).filter(is_alike).collect();
    let mut moved = [test.clone()];
    conjunction::rename(&mut moved, &images);
    moved.into_iter().next().filter(|_| test.reads().iter().all(|read| images.contains_key(read)))
}
