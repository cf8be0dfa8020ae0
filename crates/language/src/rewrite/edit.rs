//! What the rewrites share: questions about rules, and small changes to them.

use crate::ir::{
    ArgumentClass, Atom, Column, Expr, Literal, Merge, Program, Relation, RelationId, Role, Rule, Source, Term, Type,
    Value, change_variables,
};

/// Removes the rules that the goals do not need.
pub fn prune(program: &mut Program, goals: &[RelationId]) {
    let mut needed = vec![false; program.relations.len()];
    program.strata(goals).into_iter().flatten().for_each(|relation| needed[relation] = true);
    program.rules.retain(|rule| needed[rule.head.relation]);
}

/// The indexes of each relation's rules.
pub fn rules_by_head(program: &Program) -> Vec<Vec<usize>> {
    let mut found = vec![Vec::new(); program.relations.len()];
    program.rules.iter().enumerate().for_each(|(index, rule)| found[rule.head.relation].push(index));
    found
}

/// For each relation, the indexes of other relations' rules that read it: one for each atom.
pub fn outside_readers(program: &Program) -> Vec<Vec<usize>> {
    let mut found = vec![Vec::new(); program.relations.len()];
    for (index, rule) in program.rules.iter().enumerate() {
        let others = rule.atoms().into_iter().filter(|atom| atom.relation != rule.head.relation);
        others.for_each(|atom| found[atom.relation].push(index));
    }
    found
}

/// The name of the relation that `relation` stands in for, or else its own.
pub fn original_name(program: &Program, relation: RelationId) -> &str {
    &program.relations[program.relations[relation].stands_for.unwrap_or(relation)].name
}

/// A name for a relation that has this role for `owner`, with a number if another has that name.
pub fn unused_name(program: &Program, owner: RelationId, role: &Role) -> String {
    let name = role.name_after(original_name(program, owner));
    let is_unused = |name: &String| program.relations.iter().all(|relation| relation.name != *name);
    let mut candidate = name.clone();
    let mut number = 1;
    while !is_unused(&candidate) {
        number += 1;
        candidate = format!("{name}{number}");
    }
    candidate
}

/// Appends a relation with the columns of `like` that stands in for it under a binding pattern.
pub fn add_stand_in(program: &mut Program, like: RelationId, pattern: Vec<ArgumentClass>) -> RelationId {
    let role = Role::Restricted(pattern);
    let original = program.relations[like].clone();
    program.relations.push(Relation {
        name: unused_name(program, like, &role),
        stands_for: original.stands_for.or(Some(like)),
        purpose: program.purpose(like, role),
        ..original
    });
    program.relations.len() - 1
}

/// The binding pattern of a stand-in such as `path@cf`: a class for each column of the original.
pub fn binding_pattern(relation: &Relation) -> Option<&[ArgumentClass]> {
    if let Role::Restricted(pattern) = &relation.purpose.as_ref()?.role { Some(pattern) } else { None }
}

/// Appends a set with some columns of `like`, widened.
pub fn add_helper(program: &mut Program, like: RelationId, role: Role, columns: &[usize]) -> RelationId {
    program.relations.push(Relation {
        name: unused_name(program, like, &role),
        columns: columns.iter().map(|&column| program.relations[like].columns[column].widest()).collect(),
        source: Source::Rules,
        merge: Merge::Set,
        size_limit: None,
        algorithm: None,
        stands_for: None,
        purpose: program.purpose(like, role),
    });
    program.relations.len() - 1
}

/// Adds a variable for the values of `column`.
pub fn add_variable(rule: &mut Rule, column: &Column) -> Term {
    rule.variables.push(column.widest());
    Term::Variable(rule.variables.len() - 1)
}

/// An atom of `relation` with the terms that `atom` has in `columns`.
pub fn pick(relation: RelationId, atom: &Atom, columns: &[usize]) -> Atom {
    Atom { relation, terms: columns.iter().map(|&column| atom.terms[column].clone()).collect() }
}

/// Whether a column of this type can hold the value, and no other value equals it. Only then can the
/// constant take a variable's place. Floats fail, as `0.0` equals `-0.0`.
pub fn stands_in(value: &Value, ty: &Type) -> bool {
    match (value, ty) {
        (Value::Int(value), Type::Int8) => i8::try_from(*value).is_ok(),
        (Value::Int(value), Type::Int16) => i16::try_from(*value).is_ok(),
        (Value::Int(value), Type::Int32) => i32::try_from(*value).is_ok(),
        (Value::Int(value), Type::UInt8) => u8::try_from(*value).is_ok(),
        (Value::Int(value), Type::UInt16) => u16::try_from(*value).is_ok(),
        (Value::Int(value), Type::UInt32) => u32::try_from(*value).is_ok(),
        (Value::Text(value), Type::Enum(values)) => values.contains(value),
        (Value::Int(_) | Value::UnsignedHuge(_), _) => true,
        (Value::Unsigned(_), Type::UInt64) | (Value::Text(_), Type::Text) | (Value::Huge(_), Type::HugeInt) => true,
        _ => false,
    }
}

/// The places in the body of the atoms of the head's own relation.
pub fn recursive_places(rule: &Rule) -> Vec<usize> {
    let is_recursive =
        |literal: &Literal| matches!(literal, Literal::Atom(atom) if atom.relation == rule.head.relation);
    (0..rule.body.len()).filter(|&place| is_recursive(&rule.body[place])).collect()
}

/// The atoms of the head's own relation.
pub fn recursive_atoms(rule: &Rule) -> impl Iterator<Item = &Atom> {
    rule.positive_atoms().filter(|atom| atom.relation == rule.head.relation)
}

/// Whether the rule does not read its head's relation.
pub fn is_exit(rule: &Rule) -> bool {
    recursive_atoms(rule).next().is_none()
}

/// Whether a further atom can hold this term of the rule: it is a constant, or a subgoal binds it.
pub fn is_joinable(rule: &Rule, term: &Term) -> bool {
    term.variable().is_none() || rule.positive_atoms().any(|atom| atom.terms.contains(term))
}

/// Whether the literal only tests variables, and cannot fail the run.
pub fn is_plain_test(literal: &Literal) -> bool {
    match literal {
        Literal::Compare(_, left, right) => !matches!(left, Expr::Call(..)) && !matches!(right, Expr::Call(..)),
        _ => matches!(literal, Literal::Negation(_)),
    }
}

/// Every literal of the body, with those of an aggregate straight after it.
pub fn literals(rule: &Rule) -> Vec<&Literal> {
    let mut found = Vec::new();
    rule.body.iter().for_each(|literal| literal.walk(&mut |literal| found.push(literal)));
    found
}

/// How often each variable stands in the literals.
pub fn occurrences<'a>(rule: &Rule, literals: impl IntoIterator<Item = &'a Literal>) -> Vec<usize> {
    let mut counts = vec![0; rule.variables.len()];
    for literal in literals {
        let value = if let Literal::Aggregate(aggregate) = literal { aggregate.value } else { None };
        value.into_iter().for_each(|variable| counts[variable] += 1);
        literal.each_variable(&mut |variable| counts[variable] += 1);
    }
    counts
}

/// The columns in which the head takes a value from `atom` that the rule never looks at.
pub fn carried(rule: &Rule, atom: &Atom) -> Vec<bool> {
    carried_given(rule, atom, &uses(rule))
}

/// How often each variable stands in the rule.
pub fn uses(rule: &Rule) -> Vec<usize> {
    let mut counts = occurrences(rule, literals(rule));
    rule.head.variables().for_each(|variable| counts[variable] += 1);
    counts
}

/// As [`carried`], given the rule's [`uses`].
pub fn carried_given(rule: &Rule, atom: &Atom, counts: &[usize]) -> Vec<bool> {
    let is_carried = |(head, body): (&Term, &Term)| head == body && head.variable().is_some_and(|v| counts[v] == 2);
    rule.head.terms.iter().zip(&atom.terms).map(is_carried).collect()
}

/// The rule with the relation `to` in place of `from`.
pub fn redirected(rule: &Rule, from: RelationId, to: RelationId) -> Rule {
    let mut rule = rule.clone();
    rule.redirect(from, to);
    rule
}

/// The rule with its variables numbered in order of appearance, so that rules which differ only
/// in their variables' names have equal shapes.
pub fn shape(rule: &Rule) -> (Atom, Vec<Literal>) {
    let mut rule = rule.clone();
    let mut numbers = vec![None; rule.variables.len()];
    let mut next = 0;
    change_variables(&mut rule, &mut |variable| {
        *variable = *numbers[*variable].get_or_insert_with(|| {
            next += 1;
            next - 1
        });
    });
    (rule.head, rule.body)
}
