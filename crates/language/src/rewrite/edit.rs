//! What the rewrites share: questions about rules, and small changes to them.

use crate::ir::{
    Atom, Column, Expr, Function, Literal, Merge, Program, Relation, RelationId, Rule, Source, Term, Type, Value,
    Variable,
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

/// How far a stratum may be rewritten.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Nature {
    /// Its relations are sets that only grow.
    Monotone,
    /// It keeps a least or greatest value, so its rules see rows that do not last.
    Best,
    /// Its result depends on the order or the number of derivations. It stays as written, and the
    /// relations that it reads stay whole.
    Ordered,
}

/// The nature of each relation's stratum.
pub fn natures(program: &Program, strata: &[Vec<RelationId>]) -> Vec<Nature> {
    let own = |relation: &Relation| match relation.merge {
        _ if relation.size_limit.is_some() => Nature::Ordered,
        Merge::Set => Nature::Monotone,
        Merge::Best { .. } => Nature::Best,
        Merge::Choice(_) => Nature::Ordered,
    };
    let is_volatile = |function: &Function| match function {
        Function::Sql(name) => ["random", "rand", "uuid"].contains(&name.as_str()),
        _ => matches!(function, Function::Autoinc | Function::Iteration),
    };
    let mut natures: Vec<Nature> = program.relations.iter().map(own).collect();
    for rule in program.rules.iter().filter(|rule| rule.deletes || rule.calls(is_volatile)) {
        natures[rule.head.relation] = Nature::Ordered;
    }
    for stratum in strata {
        let nature = stratum.iter().fold(Nature::Monotone, |nature, &relation| nature.max(natures[relation]));
        stratum.iter().for_each(|&relation| natures[relation] = nature);
    }
    natures
}

/// The name of the relation that `relation` stands in for, or else its own.
pub fn written_name(program: &Program, relation: RelationId) -> &str {
    &program.relations[program.relations[relation].stands_for.unwrap_or(relation)].name
}

/// `name`, with a number if a relation has it.
pub fn unused_name(program: &Program, name: &str) -> String {
    let is_unused = |name: &String| program.relations.iter().all(|relation| relation.name != *name);
    let (mut candidate, mut number) = (name.to_owned(), 1);
    while !is_unused(&candidate) {
        number += 1;
        candidate = format!("{name}{number}");
    }
    candidate
}

/// Appends a relation with the columns of `like` that stands in for it, named `like@suffix`.
pub fn add_stand_in(program: &mut Program, like: RelationId, suffix: &str) -> RelationId {
    let name = unused_name(program, &format!("{}@{suffix}", written_name(program, like)));
    let like_relation = program.relations[like].clone();
    program.relations.push(Relation { name, stands_for: like_relation.stands_for.or(Some(like)), ..like_relation });
    program.relations.len() - 1
}

/// Appends a set with some columns of `like`, widened, named `like@suffix`.
pub fn add_helper(program: &mut Program, like: RelationId, suffix: &str, columns: &[usize]) -> RelationId {
    let name = unused_name(program, &format!("{}@{suffix}", written_name(program, like)));
    let widen = |column: &Column| Column { name: column.name.clone(), ty: column.ty.widest() };
    let columns = columns.iter().map(|&column| widen(&program.relations[like].columns[column])).collect();
    let (source, merge) = (Source::Rules, Merge::Set);
    program.relations.push(Relation { name, columns, source, merge, size_limit: None, stands_for: None });
    program.relations.len() - 1
}

/// Adds a variable for the values of `column`.
pub fn add_variable(rule: &mut Rule, column: &Column) -> Term {
    rule.variables.push(Column { name: column.name.clone(), ty: column.ty.widest() });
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

/// The positive atoms outside aggregates.
pub fn subgoals(rule: &Rule) -> impl Iterator<Item = &Atom> {
    rule.body.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
}

/// The places in the body of the atoms of the head's own relation.
pub fn recursive_places(rule: &Rule) -> Vec<usize> {
    let is_recursive =
        |literal: &Literal| matches!(literal, Literal::Atom(atom) if atom.relation == rule.head.relation);
    (0..rule.body.len()).filter(|&place| is_recursive(&rule.body[place])).collect()
}

/// The atoms of the head's own relation.
pub fn recursive_atoms(rule: &Rule) -> impl Iterator<Item = &Atom> {
    subgoals(rule).filter(|atom| atom.relation == rule.head.relation)
}

/// Whether the rule does not read its head's relation.
pub fn is_exit(rule: &Rule) -> bool {
    recursive_atoms(rule).next().is_none()
}

/// Whether a further atom can hold this term of the rule: it is a constant, or a subgoal binds it.
pub fn is_joinable(rule: &Rule, term: &Term) -> bool {
    term.variable().is_none() || subgoals(rule).any(|atom| atom.terms.contains(term))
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
        literal.reads().into_iter().chain(literal.binds()).chain(value).for_each(|variable| counts[variable] += 1);
    }
    counts
}

/// The columns in which the head takes a value from `atom` that the rule never looks at.
pub fn carried(rule: &Rule, atom: &Atom) -> Vec<bool> {
    let mut counts = occurrences(rule, literals(rule));
    rule.head.variables().for_each(|variable| counts[variable] += 1);
    let is_carried = |(head, body): (&Term, &Term)| head == body && head.variable().is_some_and(|v| counts[v] == 2);
    rule.head.terms.iter().zip(&atom.terms).map(is_carried).collect()
}

/// Calls `visit` on the literals in the order of [`literals`].
pub fn walk_mut(body: &mut [Literal], visit: &mut impl FnMut(&mut Literal)) {
    for literal in body {
        visit(literal);
        if let Literal::Aggregate(aggregate) = literal {
            walk_mut(&mut aggregate.body, visit);
        }
    }
}

/// Calls `visit` on every atom: positive, negated or inside an aggregate.
pub fn change_atoms(body: &mut [Literal], mut visit: impl FnMut(&mut Atom)) {
    walk_mut(body, &mut |literal| {
        if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
            visit(atom);
        }
    });
}

/// The rule with the relation `to` in place of `from`.
pub fn redirected(rule: &Rule, from: RelationId, to: RelationId) -> Rule {
    let mut rule = rule.clone();
    let redirect = |atom: &mut Atom| atom.relation = if atom.relation == from { to } else { atom.relation };
    redirect(&mut rule.head);
    change_atoms(&mut rule.body, redirect);
    rule
}

/// Calls `visit` wherever a variable stands, the head first.
pub fn change_variables(rule: &mut Rule, visit: &mut impl FnMut(&mut Variable)) {
    fn in_terms(terms: &mut [Term], visit: &mut impl FnMut(&mut Variable)) {
        for term in terms {
            if let Term::Variable(variable) = term {
                visit(variable);
            }
        }
    }
    fn in_expr(expr: &mut Expr, visit: &mut impl FnMut(&mut Variable)) {
        match expr {
            Expr::Variable(variable) => visit(variable),
            Expr::Constant(..) => {}
            Expr::Call(_, arguments, _) => arguments.iter_mut().for_each(|argument| in_expr(argument, visit)),
        }
    }
    in_terms(&mut rule.head.terms, visit);
    walk_mut(&mut rule.body, &mut |literal| match literal {
        Literal::Atom(atom) | Literal::Negation(atom) => in_terms(&mut atom.terms, visit),
        Literal::Compare(_, left, right) => [left, right].into_iter().for_each(|expr| in_expr(expr, visit)),
        Literal::Bind(variable, expr) => {
            visit(variable);
            in_expr(expr, visit);
        }
        Literal::Range(variable, bounds) => {
            visit(variable);
            bounds.iter_mut().for_each(|bound| in_expr(bound, visit));
        }
        Literal::Unpack { value, fields, .. } => {
            visit(value);
            in_terms(fields, visit);
        }
        Literal::Aggregate(aggregate) => {
            visit(&mut aggregate.result);
            aggregate.value.iter_mut().chain(&mut aggregate.outer).for_each(&mut *visit);
        }
        Literal::Restrict(variables) => variables.iter_mut().for_each(&mut *visit),
    });
}

/// The rule with its variables numbered in order of appearance, so that rules which differ only
/// in their variables' names have equal shapes.
pub fn shape(rule: &Rule) -> (Atom, Vec<Literal>) {
    let mut rule = rule.clone();
    let (mut numbers, mut next) = (vec![None; rule.variables.len()], 0);
    change_variables(&mut rule, &mut |variable| {
        *variable = *numbers[*variable].get_or_insert_with(|| {
            next += 1;
            next - 1
        });
    });
    (rule.head, rule.body)
}
