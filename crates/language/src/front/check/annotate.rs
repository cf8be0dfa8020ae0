//! Lowers a program for proofs, with notes on its wording, and finishes the programs that are derived from it.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::checker::Checker;
use super::quoting::spelling;
use super::schema::Schema;
use super::totals::Unfolded;
use super::{Lowered, flat, lower, pruning, settle, symbols, user_calls};
use crate::front::source::{Fallible, Sources};
use crate::front::syntax::HeadFold;
use crate::front::unit::Unit;
use crate::front::wording::{Accumulated, Annotated, Finishing, Notes, StatedFact, Wording};
use crate::front::{Checked, Environment, Goal, RareValues, read};
use crate::ir::*;

/// As [`check`](super::check) for a unit whose query is a question, but it stops while rules can still be added.
pub fn annotate(
    unit: &Unit,
    sources: &Sources,
    text_bytes: usize,
    environment: &Environment<'_>,
    expected: RareValues,
) -> Fallible<Annotated> {
    let Lowered { mut checker, goals, parameters } =
        lower(unit, sources, text_bytes, environment, &Goal::Default, expected, Some(Notes::default()))?;
    let asked = goals[0];
    let rules = checker.schema.program.rules.clone();
    let accumulated = |&Unfolded { relation, rows, takes_given, ref folds, .. }: &Unfolded| Accumulated {
        relation,
        rows,
        takes_given,
        best_row: flat::is_best_row(folds).then(|| {
            let (carried, best): (Vec<_>, Vec<_>) =
                folds.iter().partition(|(_, fold)| matches!(fold, HeadFold::Arg(_)));
            best.iter().chain(&carried).map(|(column, _)| *column).collect()
        }),
    };
    let accumulated = checker.unfolded.iter().map(accumulated).collect();
    checker.fold_totals()?;
    let mut program = checker.schema.program;
    // A recursion may read totals where its author wrote the relation that is computed from those.
    let written = program.strata(&[asked]).into_iter().flatten().map(|relation| program.written_relation(relation));
    let needed: HashSet<_> = program.strata(&Vec::from_iter(written)).into_iter().flatten().collect();
    program.rules.retain(|rule| needed.contains(&rule.head.relation));
    user_calls::missing_functor(&program, unit).map_or(Ok(()), Err)?;
    program.symbols = symbols(unit, &program);
    let handled = RareValues { null: !checker.assumes_no_null, ..expected };
    let spellings = unit.relations.iter().map(|relation| spelling(unit, relation)).collect();
    let finishing = Finishing { parameters, handled, word_size: unit.word_size };
    Ok(Annotated { program, asked, finishing, spellings, rules, accumulated, notes: checker.notes.unwrap_or_default() })
}

/// Makes a program that was derived from an [`Annotated`] one a checked program, and says what that is right for.
pub fn finish(mut program: Program, goals: &[RelationId], finishing: &Finishing) -> (Checked, RareValues) {
    let Finishing { ref parameters, handled, word_size } = *finishing;
    pruning::prune(&mut program, goals);
    let (program, negative_zero) = settle(Schema::around(program, word_size), goals, parameters, handled.negative_zero);
    let goals = goals.iter().map(|&goal| (program.relations[goal].name.clone(), goal)).collect();
    (Checked { program, goals }, RareValues { negative_zero, ..handled })
}

/// The program that only copies the tables that the question depends on. Its scans ask for all their rows and columns.
pub fn reading(Annotated { program, asked, finishing, .. }: Annotated) -> (Checked, RareValues) {
    let mut schema = Schema::around(program, None);
    let rules = std::mem::take(&mut schema.program.rules);
    let read: BTreeSet<_> = rules.iter().flat_map(Rule::atoms).map(|atom| atom.relation).collect();
    let mut goals = vec![asked];
    for table in read {
        let Relation { source: Source::Table { .. }, columns, .. } = schema.program.relations[table].clone() else {
            continue;
        };
        let variables = columns.iter().map(Column::widest).collect();
        let terms: Vec<_> = (0..columns.len()).map(Term::Variable).collect();
        let relation = schema.add_hidden(table, Role::Proof, columns, Source::Rules);
        let body = vec![Literal::Atom(Atom { relation: table, terms: terms.clone() })];
        let origin = schema.program.added_origin(Cause::Table, table, None);
        schema.program.rules.push(Rule { head: Atom { relation, terms }, body, variables, deletes: false, origin });
        goals.push(relation);
    }
    finish(schema.program, &goals, &finishing)
}

impl Checker<'_> {
    /// The origin of one alternative of `rule`, which was lowered to `length` literals. `shared` is that of them all.
    pub fn note_rule(
        &mut self,
        wording: Option<Wording>,
        rule: &flat::Rule,
        length: usize,
        shared: &Arc<Origin>,
    ) -> Arc<Origin> {
        let (Some(mut wording), Some(notes)) = (wording, &mut self.notes) else { return shared.clone() };
        let earlier = notes.wordings.last().filter(|(origin, _)| origin.cause == Cause::Clause(rule.clause));
        wording.text = match earlier {
            Some((_, earlier)) => earlier.text.clone(),
            None => {
                // A rule that a macro made has no text of its own, so it is quoted by the line that calls the macro.
                let own = read::one_line(rule.span, self.sources).filter(|text| text.ends_with('.'));
                let line = || read::one_line(self.sources.line(rule.span)?.2, self.sources);
                own.or_else(line).unwrap_or_else(|| shared.text.clone()).into()
            }
        };
        wording.head_places.end = length;
        let origin = Arc::new(Origin::clone(shared));
        notes.wordings.push((origin.clone(), wording));
        origin
    }

    pub fn note_fact(&mut self, rule: &flat::Rule, values: &[Value]) {
        if let Some(notes) = &mut self.notes
            && let Some((_, line, _)) = self.sources.line(rule.span)
        {
            notes.facts.push(StatedFact { relation: rule.head.relation, values: values.to_vec(), line });
        }
    }
}
