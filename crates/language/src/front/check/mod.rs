//! From a unit and its tables to a checked program.
//!
//! Clauses become flat rules, which are stratified. Then each stratum's columns get their types and
//! its rules are lowered. Last come the rules that nobody wrote, the keys of values that have several
//! forms, and the columns' narrow types.

mod agenda;
mod alternatives;
mod annotate;
mod bags;
mod body;
mod branches;
mod calls;
mod checker;
mod clauses;
mod coercion;
mod cycles;
mod delegation;
mod expressions;
mod flat;
mod flatten;
mod forms;
mod functors;
mod grouping;
mod heads;
mod hints;
mod inference;
mod joins;
mod layout;
mod least;
mod listed;
mod lists;
mod narrowing;
mod nested;
mod pruning;
mod quoting;
mod records;
mod schema;
mod scoping;
mod sql_forms;
mod subsumption;
mod sugar;
mod totals;
mod typing;
mod unbound;
mod user_calls;
mod wrapping;

use std::collections::HashSet;

pub use self::annotate::{annotate, finish, reading};
use self::checker::Checker;
pub use self::delegation::delegate;
pub use self::flatten::souffle_projects;
pub use self::schema::{Schema, position};
use super::interface::{Checked, Environment, Goal, RareValues};
use super::limits::{self, Budget};
use super::source::{Fallible, Sources, fault};
use super::syntax::{Constant, Expr, ExprKind, HEAD_FOLDS, Visited, fold_named};
use super::unit::Unit;
use super::wording::Notes;
use crate::ir::{Function, Program, RelationId, Role};

/// Returns the program, and the rare values that it is right for, which include those `expected`.
///
/// `text_bytes` is the length of the program after preprocessing.
pub fn check(
    unit: &Unit,
    sources: &Sources,
    text_bytes: usize,
    environment: &Environment<'_>,
    goal: &Goal,
    expected: RareValues,
) -> Fallible<(Checked, RareValues)> {
    let Lowered { mut checker, goals, parameters } =
        lower(unit, sources, text_bytes, environment, goal, expected, None)?;
    checker.fold_totals()?;
    let Checker { mut schema, assumes_no_null, .. } = checker;
    pruning::prune(&mut schema.program, &goals);
    user_calls::missing_functor(&schema.program, unit).map_or(Ok(()), Err)?;
    let (mut program, negative_zero) = settle(schema, &goals, &parameters, expected.negative_zero);
    for &goal in &goals {
        if let Some(column) = program.relations[goal].columns.iter().find(|column| column.ty.is_unsupported()) {
            let message = format!("the column `{}` has the unsupported type {}", column.name, column.ty);
            return Err(fault(unit.relations[goal].name.span, message));
        }
    }
    program.symbols = symbols(unit, &program);
    let goals = goals.into_iter().map(|goal| (unit.relations[goal].name.text.clone(), goal)).collect();
    if let Some(query) = unit.query {
        program.relations[query].purpose = program.purpose(query, Role::Query);
        if unit.ids.contains_key("query") {
            program.relations[query].name = Role::Query.name_after("query");
        }
    }
    Ok((Checked { program, goals }, RareValues { null: !assumes_no_null, negative_zero }))
}

/// A program that has all its rules.
struct Lowered<'a> {
    checker: Checker<'a>,
    goals: Vec<RelationId>,
    /// The relations that hold parameters.
    parameters: Vec<RelationId>,
}

/// Types and lowers every rule. It adds to the `notes`, if there are any.
fn lower<'a>(
    unit: &'a Unit,
    sources: &'a Sources,
    text_bytes: usize,
    environment: &Environment<'a>,
    goal: &Goal,
    expected: RareValues,
    notes: Option<Notes>,
) -> Fallible<Lowered<'a>> {
    let mut schema = Schema::new(unit, environment)?;
    let goals = unit.goals(goal)?;
    schema.number_copies(unit, &goals)?;
    let refusal = format!(
        "disjunctions, components, inlining and witnesses add more than the limit of {} terms",
        limits::ADDED_TERMS
    );
    // The text itself cannot use up twice its length.
    let mut budget = Budget::new(limits::ADDED_TERMS + 2 * text_bytes, refusal);
    let rules = flatten::flatten(unit, &schema, &goals, &mut budget)?;
    let strata = cycles::stratify(unit, &rules)?;
    let mut rules_of = vec![Vec::new(); unit.relations.len()];
    rules.iter().for_each(|rule| rules_of[rule.head.relation].push(rule));

    let facts = vec![Vec::new(); unit.relations.len()];
    let signatures = environment.signatures;
    let mut checker = Checker {
        unit,
        sources,
        signatures,
        schema,
        budget,
        facts,
        expected,
        assumes_no_null: false,
        unfolded: Vec::new(),
        notes,
    };
    let nulls = checker.nulls(&rules_of, &strata);
    for stratum in &strata.members {
        checker.infer(stratum, &rules_of, &strata)?;
        let folded = heads::folded_columns(stratum, &rules_of, &strata);
        for &relation in stratum {
            checker.lower(relation, &rules_of[relation], &strata, &folded, nulls[relation])?;
        }
    }
    let parameters = checker.desugar(&goals, &strata);
    Ok(Lowered { checker, goals, parameters })
}

/// Gives a pruned program its word size, its keys and its narrow types. Also says whether it keeps `-0.0` apart.
fn settle(
    mut schema: Schema,
    goals: &[RelationId],
    parameters: &[RelationId],
    expects_negative_zero: bool,
) -> (Program, bool) {
    if let Some(size) = schema.word_size {
        wrapping::wrap(&mut schema.program, size);
    }
    branches::protect(&mut schema.program);
    listed::tabulate(&mut schema);
    let negative_zero = expects_negative_zero || forms::has_negative_zero(&schema.program);
    forms::separate(&mut schema, goals, negative_zero);
    narrowing::narrow(&mut schema.program, parameters);
    (schema.program, negative_zero)
}

/// Whether the checker itself gives this name, in lower case, its meaning in a call.
pub fn is_intrinsic(name: &str) -> bool {
    functors::intrinsic(name).is_some()
        || fold_named(name).is_some()
        || name == "range"
        || HEAD_FOLDS.contains(&name)
        || lists::is_nested_function(name)
}

/// The text constants in the order of the program's text, if some rule calls `ord`.
fn symbols(unit: &Unit, program: &Program) -> Vec<String> {
    if !program.rules.iter().any(|rule| rule.calls(|function| *function == Function::Ord)) {
        return Vec::new();
    }
    let mut seen = HashSet::new();
    let mut symbols = Vec::new();
    for (_, clause) in &unit.clauses[..unit.clauses.len() - usize::from(unit.is_question)] {
        clause.walk(&mut |part| {
            if let Visited::Expr(Expr { kind: ExprKind::Constant(Constant::Text(text)), .. }) = part
                && seen.insert(text)
            {
                symbols.push(text.clone());
            }
        });
    }
    symbols
}
