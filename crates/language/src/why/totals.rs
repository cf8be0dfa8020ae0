//! The steps of the relations that fold their addends as those arrive: recursive sums, best rows and lists.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::draft::{Draft, bind, call, expr_of, fresh, number, with};
use super::layout::Shape;
use super::steps::{Step, Steps};
use crate::front::wording::{Accumulated, Wording};
use crate::ir::*;

/// Gives the relation the steps that lead from its rows to its facts.
pub fn add_steps(draft: &mut Draft, steps: &mut Steps, accumulated: &Accumulated) {
    let &Accumulated { relation, rows, takes_given, ref best_row } = accumulated;
    if let Some(columns) = best_row {
        let mut own = steps.of.remove(&relation).unwrap_or_default();
        own.extend(steps.of.remove(&rows).into_iter().flatten().map(|step| without_rows(draft, step, relation)));
        let repeatable = own.iter().filter(|step| step.open.is_empty());
        let mut unranked: Vec<_> = repeatable.map(|step| without_rank(draft, step.clone(), columns)).collect();
        if columns.len() == draft.types(relation).len() {
            // The best of no rows.
            let head = Atom { relation, terms: vec![Term::Constant(Value::Null); columns.len()] };
            unranked.push(Step::new(own[0].rule.excerpt(head, Vec::new()), Wording::default(), Shape::Input));
        }
        return steps.extend(relation, [own, unranked].concat());
    }
    let mut folding = steps.of[&rows][0].clone();
    folding.shape = Shape::Derived;
    let mut sources = vec![rows];
    match results(&draft.program, relation).filter(|_| !takes_given) {
        // Facts without aggregates stand beside the groups.
        Some(rule) => {
            folding.rule = rule.clone();
            folding.open.clear();
        }
        None => {
            folding.rule = draft.blank_rule(relation, folding.rule.origin.clone());
            folding.open = folding.rule.head.variables().collect();
            if let Some(mut own) = steps.of.remove(&relation) {
                let given = draft.relation(relation, draft.types(relation), Merge::Set);
                own.iter_mut().for_each(|step| step.rule.head.relation = given);
                steps.extend(given, own);
                sources.push(given);
            }
        }
    }
    folding.fold(&sources);
    steps.extend(relation, vec![folding]);
}

/// One instantiation gives the whole of a best row, as it gives a minimum.
fn without_rows(draft: &Draft, mut step: Step, relation: RelationId) -> Step {
    let held = draft.types(step.rule.head.relation);
    let mut terms = Vec::new();
    for ((term, held), ty) in step.rule.head.terms.clone().into_iter().zip(held).zip(draft.types(relation)) {
        let cast = || Expr::Call(Function::Cast, vec![expr_of(&term, &held)], ty.clone());
        terms.push(if held == ty { term } else { Term::Variable(bind(&mut step.rule, cast())) });
    }
    step.rule.head = Atom { relation, terms };
    step.shape = if step.wording.body.is_empty() { Shape::Input } else { Shape::Derived };
    step
}

/// The step for an instantiation whose value in the first of a best row's `columns` is NULL. It makes them all NULL.
fn without_rank(draft: &Draft, mut step: Step, columns: &[usize]) -> Step {
    let Rule { head, body, .. } = &mut step.rule;
    let ty = &draft.types(head.relation)[columns[0]];
    let null = Term::Constant(Value::Null);
    body.push(Literal::Compare(Comparison::Same, expr_of(&head.terms[columns[0]], ty), expr_of(&null, ty)));
    columns.iter().for_each(|&column| head.terms[column] = null.clone());
    step.is_special_case = true;
    step
}

/// The rule that gives a written relation its facts from its totals, if those are held in another relation.
fn results(program: &Program, relation: RelationId) -> Option<&Rule> {
    let holds_totals = |atom: &Atom| {
        program.relations[atom.relation]
            .purpose
            .as_ref()
            .is_some_and(|purpose| purpose.role == Role::Totals && purpose.serves == relation)
    };
    program.rules.iter().find(|rule| {
        rule.head.relation == relation && matches!(rule.body.first(), Some(Literal::Atom(atom)) if holds_totals(atom))
    })
}

/// The rule that computes a written relation from this one, if this one holds its totals.
pub fn reading_totals(program: &Program, relation: RelationId) -> Option<Rule> {
    results(program, program.written_relation(relation)).filter(|rule| rule.atoms()[0].relation == relation).cloned()
}

/// `copy` has facts of a recursive relation, perhaps with more columns. Returns the relation whose steps derive those
/// facts, and a relation that has them in its columns, followed by the others.
pub fn as_written(draft: &mut Draft, relation: RelationId, copy: RelationId) -> (RelationId, RelationId) {
    match reading_totals(&draft.program, relation) {
        Some(rule) => (rule.head.relation, applied(draft, rule, copy)),
        None => (relation, copy),
    }
}

/// Adds a relation with what a rule that is [reading totals](reading_totals) makes of a `copy` of those, followed by
/// the copy's further columns.
pub fn applied(draft: &mut Draft, mut rule: Rule, copy: RelationId) -> RelationId {
    let written = rule.head.relation;
    let more = draft.types(copy).split_off(rule.atoms()[0].terms.len());
    let passed: Vec<_> = more.iter().map(|ty| Term::Variable(fresh(&mut rule, ty.clone()))).collect();
    let terms = with(&rule.atoms()[0].terms, &passed);
    rule.body[0] = Literal::Atom(Atom { relation: copy, terms });
    let shown = draft.relation(written, [draft.types(written), more].concat(), Merge::Set);
    draft.derive(shown, with(&rule.head.terms, &passed), &rule);
    shown
}

/// Orders the facts of each recursion that reads totals while they grow, by the round in which it first had them.
///
/// A final total may count what follows from it. So each value that a total had becomes a fact, which folds only
/// the rows that were there by then. The recursion's sets wait for their turns as totals do, so that each step takes
/// one turn, and a fact comes first by its fewest steps. Returns, for each relation, one with all the facts that it
/// ever had, and the relations that its steps now read.
pub fn order_by_round(
    draft: &mut Draft,
    steps: &mut Steps,
    asked: RelationId,
) -> (HashMap<RelationId, RelationId>, Vec<RelationId>) {
    let mut passing = HashMap::new();
    let mut all_rounds = Vec::new();
    for stratum in draft.program.recursions(&[asked]) {
        let order = |&relation: &RelationId| Some(&draft.program.relations[relation].merge.totals()?.order);
        if !stratum.iter().filter_map(order).any(|order| matches!(order, GroupOrder::Any { .. })) {
            continue;
        }
        let mut rounds = BTreeMap::new();
        for member in stratum {
            let role = draft.program.relations[member].purpose.as_ref().map(|purpose| &purpose.role);
            if matches!(role, Some(Role::Rows | Role::Given | Role::Values)) {
                continue;
            }
            let merge = &mut draft.program.relations[member].merge;
            if merge.keeps_all() {
                *merge = Merge::Totals(Totals::new(Vec::new()));
            }
            let stamps = draft.relation(member, [draft.types(member), vec![Type::Int64]].concat(), Merge::Set);
            draft.stamp(member, stamps);
            let (relation, stamps) = as_written(draft, member, stamps);
            let width = draft.types(relation).len();
            let scan = draft.scan(stamps, draft.program.added_origin(Cause::Search, relation, None));
            let first = draft.relation(relation, draft.types(stamps), Merge::Best { column: width, greatest: false });
            draft.derive(first, scan.head.terms.clone(), &scan);
            let ever = draft.relation(relation, draft.types(relation), Merge::Set);
            draft.derive(ever, scan.head.terms[..width].to_vec(), &scan);
            rounds.insert(relation, first);
            passing.insert(relation, ever);
        }
        for &relation in rounds.keys() {
            let own = steps.of.remove(&relation).unwrap_or_default();
            let ordered = own.into_iter().map(|step| order_step(draft, steps, step, &rounds)).collect();
            steps.extend(relation, ordered);
        }
        all_rounds.extend(rounds.into_values());
    }
    (passing, all_rounds)
}

/// For each relation of a recursion, one that has its facts with the rounds in which it first had them.
type Rounds = BTreeMap<RelationId, RelationId>;

/// The step for facts that came later than its premises, or than the rows that it folds.
fn order_step(draft: &mut Draft, steps: &mut Steps, mut step: Step, rounds: &Rounds) -> Step {
    let head = step.rule.head.clone();
    let round = round_of(draft, &mut step.rule, &head, rounds);
    require_earlier(draft, &mut step, round, 1, rounds);
    let Some(folding) = &mut step.folding else { return step };
    folding.keys.push(Term::Variable(round));
    for (rows, columns) in &mut folding.rows {
        let types = draft.types(*rows);
        columns.push(types.len());
        let timed = draft.relation(*rows, [types, vec![Type::Int64]].concat(), Merge::Set);
        let mut own = steps.of[&*rows].clone();
        for row in &mut own {
            // A row counts in the round after its premises are read, or in the next if a relation holds it meanwhile.
            let is_held = |rule: &Rule| rule.head.relation == *rows && Arc::ptr_eq(&rule.origin, &row.rule.origin);
            let delay = if row.shape != Shape::HeadRow || draft.program.rules.iter().any(is_held) { 2 } else { 1 };
            let round = fresh(&mut row.rule, Type::Int64);
            row.rule.head = Atom { relation: timed, terms: with(&row.rule.head.terms, &[Term::Variable(round)]) };
            row.open.push(round);
            row.rule.body.push(Literal::Compare(Comparison::LessOrEqual, number(delay), Expr::Variable(round)));
            require_earlier(draft, row, round, delay, rounds);
        }
        steps.extend(timed, own);
        *rows = timed;
    }
    step
}

/// Makes the step hold only if each premise in the recursion came at least `delay` rounds before `round`.
fn require_earlier(draft: &Draft, step: &mut Step, round: Variable, delay: usize, rounds: &Rounds) {
    let premises: Vec<_> =
        step.atoms().map(|(_, atom)| atom.clone()).filter(|atom| rounds.contains_key(&atom.relation)).collect();
    for premise in premises {
        let own = Expr::Variable(round_of(draft, &mut step.rule, &premise, rounds));
        let earliest = call(Function::Add, [own, number(delay)]);
        step.rule.body.push(Literal::Compare(Comparison::LessOrEqual, earliest, Expr::Variable(round)));
    }
}

/// Gives the rule a variable for the round of a fact.
fn round_of(draft: &Draft, rule: &mut Rule, fact: &Atom, rounds: &Rounds) -> Variable {
    let round = fresh(rule, Type::Int64);
    draft
        .join(rule, rounds[&fact.relation], &with(&fact.terms, &[Term::Variable(round)]), |variable| variable == round);
    round
}
