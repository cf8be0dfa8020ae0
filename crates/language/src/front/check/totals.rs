//! Lowers the aggregates of heads that are folded as their addends arrive, which recursive ones must be.
//!
//! The rules fill `name@rows`, as for any aggregate in a head. Those rows are added to a relation of [`Totals`], which
//! is the written one if it has the same columns. If not, the recursion reads the totals, and the written relation is
//! computed from them afterwards. Last, each rule that can meet an instantiation only once skips the rows.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use super::checker::Checker;
use super::flat::is_best_row;
use super::forms::{Keys, add_variable, has_negative_zero};
use super::layout::{Held, Layout, Written, substituted};
use crate::Code;
use crate::front::source::{Fallible, Fault, fault};
use crate::front::syntax::HeadFold;
use crate::ir::*;
use crate::totals::choose_order;

/// A relation whose rules fill its rows, and that has nothing yet to fold them.
pub struct Unfolded {
    pub relation: RelationId,
    pub rows: RelationId,
    pub folds: Vec<(usize, HeadFold)>,
    pub origin: Arc<Origin>,
    /// Whether facts that are given without aggregates are addends, and not rows beside the groups.
    pub takes_given: bool,
    /// The places in the program of the rules whose variables are just those of a written instantiation, or of all if
    /// nothing counts those.
    pub exact_rules: Vec<usize>,
}

/// A relation, and the one that holds its totals.
struct Folded {
    unfolded: Unfolded,
    totals: RelationId,
    layout: Layout,
    /// The place in the program of the rule that adds the rows.
    adding_rule: usize,
}

impl Checker<'_> {
    pub fn fold_totals(&mut self) -> Fallible<()> {
        let program = &self.schema.program;
        let keys = Keys::new(&program.composites, self.expected.negative_zero || has_negative_zero(program));
        let mut unfolded = std::mem::take(&mut self.unfolded);
        let summed = summed(program, &unfolded);
        unfolded.extend(summed.iter().filter_map(|&relation| self.unfold_best(relation, &keys)));
        let written: Vec<_> = unfolded.iter().map(|unfolded| unfolded.relation).collect();
        let hold = |unfolded: Unfolded| {
            let keeps_only_best = is_best_row(&unfolded.folds) && !summed.contains(&unfolded.relation);
            self.hold(unfolded, &keys, keeps_only_best)
        };
        let folded = unfolded.into_iter().map(hold).collect::<Fallible<Vec<_>>>()?;
        for (stratum, members) in recursions(&self.schema.program, &written, &folded) {
            self.refuse_clashes(&stratum, members[0])?;
            let rules = self.schema.program.rules.iter_mut();
            for rule in rules.filter(|rule| stratum.binary_search(&rule.head.relation).is_ok()) {
                members.iter().filter(|one| one.totals != one.unfolded.relation).for_each(|one| one.serve(rule));
            }
        }
        let program = &mut self.schema.program;
        folded.iter().for_each(|one| program.relations[one.totals].merge = one.layout.merge());
        folded.iter().for_each(|one| one.count_forms_once(program, &keys));
        for (stratum, members) in recursions(program, &written, &folded) {
            if members.iter().any(|one| program.relations[one.totals].merge.totals().is_some()) {
                // What is added up must be final, also where it is a minimum.
                for &relation in &stratum {
                    let merge = &mut program.relations[relation].merge;
                    merge.as_total().into_iter().for_each(|total| *merge = Merge::Totals(Totals::new(vec![total])));
                }
                choose_order(program, &stratum);
            }
            members.iter().for_each(|one| one.skip_rows(program, &stratum));
        }
        let derived: HashSet<_> = program.rules.iter().map(|rule| rule.head.relation).collect();
        let idle = folded.iter().filter(|one| !derived.contains(&one.unfolded.rows));
        let idle: HashSet<_> = idle.map(|one| one.adding_rule).collect();
        let mut places = 0..;
        program.rules.retain(|_| places.next().is_some_and(|place| !idle.contains(&place)));
        Ok(())
    }

    /// Gives a minimum or a maximum rows to fold, if its groups have forms. Totals keep those apart from the keys.
    fn unfold_best(&mut self, relation: RelationId, keys: &Keys) -> Option<Unfolded> {
        let own = &self.schema.program.relations[relation];
        let Best { column, greatest } = own.merge.best()?;
        own.key_columns().into_iter().find(|&key| keys.has_forms(&own.columns[key].ty))?;
        let columns = own.columns.iter().map(Column::widest).collect();
        let rows = self.schema.add_hidden(relation, Role::Rows, columns, Source::Rules);
        let rules = &mut self.schema.program.rules;
        let derives = |&place: &usize| rules[place].head.relation == relation && !rules[place].deletes;
        let exact_rules: Vec<_> = (0..rules.len()).filter(derives).collect();
        exact_rules.iter().for_each(|&place| rules[place].head.relation = rows);
        let folds = vec![(column, HeadFold::Plain(if greatest { Fold::Max } else { Fold::Min }))];
        let origin = rules[*exact_rules.first()?].origin.clone();
        Some(Unfolded { relation, rows, folds, origin, takes_given: true, exact_rules })
    }

    /// Adds the relation of totals and its rules.
    fn hold(&mut self, unfolded: Unfolded, keys: &Keys, keeps_only_best: bool) -> Fallible<Folded> {
        let Unfolded { relation, rows, .. } = unfolded;
        let program = &self.schema.program;
        let columns = program.relations[relation].columns.clone();
        let is_traced = self.unit.relations.iter().any(|other| other.delta_of == Some(relation));
        if is_traced || self.unit.relations[relation].eqrel {
            let name = &self.unit.relations[relation].name;
            let message = format!("the aggregates of `{}` do not go with `eqrel` or `debug_delta`", name.text);
            return Err(fault(name.span, message).code(Code::Rule));
        }
        let is_given =
            unfolded.takes_given && program.rules.iter().any(|rule| rule.head.relation == relation && !rule.deletes);
        let heads: Vec<_> = program.rules.iter().map(|rule| &rule.head).filter(|head| head.relation == rows).collect();
        let written = columns.iter().enumerate().map(|(index, column)| Written {
            index,
            column,
            fold: unfolded.folds.iter().find(|(folded, _)| *folded == index).map(|(_, fold)| fold),
            values: &program.relations[rows].columns[index].ty,
            is_never_null: heads
                .iter()
                .all(|head| matches!(&head.terms[index], Term::Constant(value) if *value != Value::Null)),
            is_given,
        });
        let layout = Layout::new(&written.collect::<Vec<_>>(), keys, keeps_only_best);
        let mut totals = relation;
        if !layout.is_as_written() || !unfolded.takes_given {
            totals = self.schema.add_hidden(relation, Role::Totals, layout.columns(), Source::Rules);
        }
        let mut folded = Folded { unfolded, totals, layout, adding_rule: 0 };
        if is_given {
            self.add_given(&folded)?;
        }
        folded.adding_rule = self.schema.program.rules.len();
        self.add_rule_from(rows, totals, folded.layout.held.iter().map(|held| held.addend.clone()), &folded);
        self.add_counts(&folded);
        if folded.unfolded.folds.len() == columns.len() {
            // As in SQL, there is one group even if there are no rows.
            let mut rule = folded.rule(Atom { relation: totals, terms: Vec::new() }, Vec::new(), Vec::new());
            derive(&mut rule, &[], folded.layout.held.iter().map(Held::neutral));
            self.schema.program.rules.push(rule);
        }
        if totals != relation {
            self.add_rule_from(totals, relation, folded.layout.results.iter().cloned(), &folded);
        }
        Ok(folded)
    }

    /// Adds the rule that derives these expressions of the columns of each fact of `source`.
    fn add_rule_from(
        &mut self,
        source: RelationId,
        relation: RelationId,
        values: impl Iterator<Item = Expr>,
        folded: &Folded,
    ) -> &mut Rule {
        let program = &mut self.schema.program;
        let variables: Vec<_> = program.relations[source].columns.iter().map(Column::widest).collect();
        let columns: Vec<_> = (0..variables.len()).map(Expr::Variable).collect();
        let body =
            vec![Literal::Atom(Atom { relation: source, terms: (0..variables.len()).map(Term::Variable).collect() })];
        let mut rule = folded.rule(Atom { relation, terms: Vec::new() }, body, variables);
        derive(&mut rule, &columns, values);
        program.rules.push(rule);
        program.rules.last_mut().expect("it was just added")
    }

    /// Makes an addend of each distinct fact that the relation's table, facts and other rules give it.
    fn add_given(&mut self, folded: &Folded) -> Fallible<()> {
        let relation = folded.unfolded.relation;
        let addends: Option<Vec<_>> = folded.layout.held.iter().map(|held| held.given.clone()).collect();
        let Some(addends) = addends else {
            let refusal = self.refusal(folded, "so each of its facts and rules needs the same aggregates in its head");
            return Err(refusal.help("a fact can have aggregates too, as in `p(1, avg(2)).`"));
        };
        let columns = self.schema.program.relations[relation].columns.clone();
        let given = self.schema.add_hidden(relation, Role::Given, columns, Source::Rules);
        let rules = self.schema.program.rules.iter_mut();
        rules
            .filter(|rule| rule.head.relation == relation && !rule.deletes)
            .for_each(|rule| rule.head.relation = given);
        self.add_rule_from(given, folded.totals, addends.into_iter(), folded);
        Ok(())
    }

    /// Adds a rule for each count that not all rows add to.
    fn add_counts(&mut self, folded: &Folded) {
        let Unfolded { relation, rows, ref folds, .. } = folded.unfolded;
        let arity = self.schema.arity(relation);
        for (place, held) in folded.layout.held.iter().enumerate() {
            let Some((counted, is_distinct)) = held.counted else { continue };
            let columns = self.schema.program.relations[rows].columns[..arity].to_vec();
            let null = |column: usize| Expr::Constant(Value::Null, columns[column].ty.clone());
            let mut source = rows;
            if is_distinct {
                source = self.schema.add_hidden(relation, Role::Values, columns.clone(), Source::Rules);
                let is_kept = |column| column == counted || folds.iter().all(|(other, _)| *other != column);
                let values =
                    (0..arity).map(|column| if is_kept(column) { Expr::Variable(column) } else { null(column) });
                self.add_rule_from(rows, source, values, folded);
            }
            let mut addends: Vec<_> = folded.layout.held.iter().map(Held::neutral).collect();
            addends[place] = Expr::Constant(Value::Int(1), Type::Int64);
            let rule = self.add_rule_from(source, folded.totals, addends.into_iter(), folded);
            rule.body.push(Literal::Compare(Comparison::Distinct, Expr::Variable(counted), null(counted)));
        }
    }

    /// Refuses what would take back a fact of the recursion, or stop it before its totals are complete.
    fn refuse_clashes(&self, stratum: &[RelationId], folded: &Folded) -> Fallible<()> {
        let program = &self.schema.program;
        let relations = stratum.iter().map(|&relation| &program.relations[relation]);
        let rules = program.rules.iter().filter(|rule| stratum.binary_search(&rule.head.relation).is_ok());
        let mut clashes =
            relations.filter_map(Relation::order_dependence).chain(rules.filter_map(Rule::order_dependence));
        clashes.next().map_or(Ok(()), |clash| Err(self.refusal(folded, &format!("which cannot be done where {clash}"))))
    }

    fn refusal(&self, folded: &Folded, consequence: &str) -> Box<Fault> {
        let name = &self.unit.relations[folded.unfolded.relation].name;
        fault(name.span, format!("`{}` is aggregated in a recursion, {consequence}", name.text)).code(Code::Rule)
    }
}

impl Folded {
    fn rule(&self, head: Atom, body: Vec<Literal>, variables: Vec<Column>) -> Rule {
        Rule { head, body, variables, deletes: false, origin: self.unfolded.origin.clone() }
    }

    /// Makes one addend of the rows that differ only in forms, if a second would change a total.
    fn count_forms_once(&self, program: &mut Program, keys: &Keys) {
        if !program.relations[self.totals].merge.totals().is_some_and(Totals::counts) {
            return;
        }
        let holds_addends = |purpose: &Purpose| {
            purpose.serves == self.unfolded.relation && matches!(purpose.role, Role::Rows | Role::Given | Role::Values)
        };
        for Relation { purpose, columns, merge, .. } in &mut program.relations[self.unfolded.rows..] {
            if purpose.as_ref().is_some_and(holds_addends) && columns.iter().any(|column| keys.has_forms(&column.ty)) {
                *merge = Merge::Choice(vec![(0..columns.len()).collect()]);
            }
        }
    }

    /// Makes a rule read the totals in place of the written relation.
    fn serve(&self, rule: &mut Rule) {
        let columns = self.layout.columns();
        for place in 0..rule.body.len() {
            let Literal::Atom(atom) = rule.body[place].clone() else { continue };
            if atom.relation != self.unfolded.relation {
                continue;
            }
            let mut terms = vec![Term::Any; columns.len()];
            let mut equations = Vec::new();
            for (term, result) in atom.terms.into_iter().zip(&self.layout.results) {
                let mut uses = rule.head.variables().filter(|&one| term == Term::Variable(one)).count();
                rule.body.iter().for_each(|literal| {
                    literal.each_variable(&mut |one| uses += usize::from(term == Term::Variable(one)))
                });
                match result {
                    Expr::Variable(column) => terms[*column] = term,
                    _ if term == Term::Any || uses == 1 => {}
                    _ => equations.push((term, result)),
                }
            }
            let mut variable_of = |column: usize| {
                let variable = terms[column].variable();
                let variable =
                    variable.unwrap_or_else(|| add_variable(&mut rule.variables, columns[column].ty.clone()));
                terms[column] = Term::Variable(variable);
                Expr::Variable(variable)
            };
            let equations: Vec<_> =
                equations.into_iter().map(|(term, result)| (term, substituted(result, &mut variable_of))).collect();
            rule.body[place] = Literal::Atom(Atom { relation: self.totals, terms });
            equations.into_iter().for_each(|(term, value)| equate(rule, &term, value));
        }
    }

    /// Lets the rules add to the totals themselves, where semi-naive evaluation meets each instantiation once: a rule
    /// has one recursive atom at most, and that never shows a group again.
    fn skip_rows(&self, program: &mut Program, stratum: &[RelationId]) {
        let drops_rows = !program.relations[self.unfolded.rows].merge.keeps_all();
        if drops_rows || self.layout.held.iter().any(|held| held.counted.is_some()) {
            return;
        }
        let counts = program.relations[self.totals].merge.totals().is_some_and(Totals::counts);
        for &place in &self.unfolded.exact_rules {
            let rule = &mut program.rules[place];
            let recursive = rule.positive_atoms().filter(|atom| stratum.binary_search(&atom.relation).is_ok());
            let orders: Vec<_> = recursive
                .map(|atom| program.relations[atom.relation].merge.totals().map(|totals| &totals.order))
                .collect();
            if counts && matches!(orders[..], [Some(GroupOrder::Any { .. })] | [_, _, ..]) {
                continue;
            }
            let terms = rule.head.terms.iter().zip(&program.relations[self.unfolded.rows].columns);
            let values: Vec<_> = terms.map(|(term, column)| value_of(term, &column.ty)).collect();
            rule.head.relation = self.totals;
            derive(rule, &values, self.layout.held.iter().map(|held| held.addend.clone()));
        }
    }
}

/// The relations of the recursions in which something is folded that is more than a best row.
fn summed(program: &Program, unfolded: &[Unfolded]) -> BTreeSet<RelationId> {
    let mut reads = program.reads();
    unfolded.iter().for_each(|one| reads[one.relation].push(one.rows));
    let mut sums = Vec::from_iter(unfolded.iter().filter(|one| !is_best_row(&one.folds)).map(|one| one.rows));
    sums.sort_unstable();
    let has_sum = |cycle: &Vec<RelationId>| cycle.iter().any(|member| sums.binary_search(member).is_ok());
    components(&reads, &sums).into_iter().filter(has_sum).flatten().collect()
}

/// The strata that hold some of these totals, each with those.
fn recursions<'f>(
    program: &Program,
    written: &[RelationId],
    folded: &'f [Folded],
) -> Vec<(Vec<RelationId>, Vec<&'f Folded>)> {
    let with_members = program.strata(written).into_iter().map(|stratum| {
        let members: Vec<_> = folded.iter().filter(|one| stratum.binary_search(&one.totals).is_ok()).collect();
        (stratum, members)
    });
    with_members.filter(|(_, members)| !members.is_empty()).collect()
}

fn value_of(term: &Term, ty: &Type) -> Expr {
    match term {
        Term::Variable(variable) => Expr::Variable(*variable),
        Term::Constant(value) => Expr::Constant(value.clone(), ty.clone()),
        Term::Any => unreachable!("a wildcard has no value"),
    }
}

/// Gives the head these expressions, whose variables stand for the `inputs`.
fn derive(rule: &mut Rule, inputs: &[Expr], values: impl Iterator<Item = Expr>) {
    rule.head.terms.clear();
    for value in values {
        let term = match substituted(&value, &mut |input| inputs[input].clone()) {
            Expr::Variable(variable) => Term::Variable(variable),
            Expr::Constant(constant, _) => Term::Constant(constant),
            call => {
                let variable = add_variable(&mut rule.variables, call.ty(&[]).clone());
                rule.body.push(Literal::Bind(variable, call));
                Term::Variable(variable)
            }
        };
        rule.head.terms.push(term);
    }
}

/// Binds the term to the value or, if the body binds it already, joins them.
fn equate(rule: &mut Rule, term: &Term, value: Expr) {
    let is_free = |variable: &Variable| rule.body.iter().all(|literal| !literal.binds().contains(variable));
    let literal = match term.variable().filter(is_free) {
        Some(variable) => Literal::Bind(variable, value),
        None => Literal::Compare(Comparison::Equal, value_of(term, value.ty(&rule.variables)), value),
    };
    rule.body.push(literal);
}
