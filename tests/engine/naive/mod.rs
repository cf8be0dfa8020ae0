//! The reference for answers: it applies every rule to all facts until nothing changes, and shares
//! no code with the product.

pub mod conditions;
pub mod syntax;
pub mod text;
mod values;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Literal, Role, Row, Rule};
use values::{Bindings, compare, fold, value, widen};

/// The rows of every relation. There is no answer if it takes more than `steps`, if arithmetic
/// fails, or if a sum depends on the order of its terms.
pub fn evaluate(case: &Case, steps: u64) -> Option<Vec<BTreeSet<Row>>> {
    let mut facts: Vec<BTreeSet<Row>> = case.relations.iter().map(|r| r.rows.iter().cloned().collect()).collect();
    let steps = Cell::new(steps);
    for stratum in &case.strata {
        loop {
            let round = Round { facts: &facts, indexes: RefCell::default(), steps: &steps };
            let next: Vec<_> = stratum.iter().map(|&relation| round.derive(case, relation)).collect::<Option<_>>()?;
            if stratum.iter().zip(&next).all(|(&relation, rows)| facts[relation] == *rows) {
                break;
            }
            stratum.iter().zip(next).for_each(|(&relation, rows)| facts[relation] = rows);
        }
    }
    Some(facts)
}

/// One way to satisfy a body.
#[derive(Clone)]
struct Answer {
    bindings: Bindings,
    /// If answers are told apart: the value of all that was chosen, and not computed.
    chosen: Option<BTreeMap<Choice, Datum>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Choice {
    Variable(usize),
    Wildcard(*const Expr),
}

impl Answer {
    fn choose(&mut self, choice: Choice, datum: &Datum) {
        if let Some(chosen) = &mut self.chosen {
            chosen.insert(choice, datum.clone());
        }
    }

    /// Whether the value matches the term, whose new variables it binds. In a record, NULL matches NULL.
    fn unify(&mut self, term: &Expr, datum: &Datum, is_field: bool) -> Option<bool> {
        match (term, datum) {
            (Expr::Any, _) => self.choose(Choice::Wildcard(term), datum),
            (&Expr::Variable(variable), _) if self.bindings[variable].is_none() => {
                self.bindings[variable] = Some(datum.clone());
                self.choose(Choice::Variable(variable), datum);
            }
            (Expr::Widened(kind, inner), _) if inner.variables().iter().any(|&v| self.bindings[v].is_none()) => {
                return self.unify(inner, &widen(datum.clone(), *kind)?, is_field);
            }
            (Expr::Widened(kind, _), _) => {
                return Some(compare("=", &value(term, &self.bindings)?, &widen(datum.clone(), *kind)?));
            }
            (Expr::Pair(terms), Datum::Pair(fields)) => {
                return Some(self.unify(&terms[0], &fields[0], true)? && self.unify(&terms[1], &fields[1], true)?);
            }
            (Expr::Pair(_), _) => return Some(false),
            _ => return Some(value(term, &self.bindings)? == *datum && (is_field || *datum != Datum::Null)),
        }
        Some(true)
    }
}

/// A relation's rows by their values in some columns.
type Index<'a> = HashMap<Row, Vec<&'a Row>>;

/// A relation, and the columns that it is looked up by.
type Lookup = (usize, Vec<usize>);

struct Round<'a> {
    facts: &'a [BTreeSet<Row>],
    indexes: RefCell<BTreeMap<Lookup, Rc<Index<'a>>>>,
    steps: &'a Cell<u64>,
}

impl<'a> Round<'a> {
    fn derive(&self, case: &Case, relation: usize) -> Option<BTreeSet<Row>> {
        let role = case.relations[relation].role;
        let mut rows = case.relations[relation].rows.clone();
        for rule in case.rules.iter().filter(|rule| rule.head.relation == relation) {
            let counts =
                matches!(role, Role::Folded(_, Fold::Count | Fold::Sum | Fold::Mean | Fold::List | Fold::StringAgg));
            let mut seen = BTreeSet::new();
            let start = Answer { bindings: unbound(rule), chosen: counts.then(BTreeMap::new) };
            for Answer { bindings, chosen } in self.solve(&rule.body, start)? {
                // An instantiation that satisfies two alternatives counts once.
                if chosen.is_none_or(|chosen| seen.insert(chosen)) {
                    rows.push(rule.head.terms.iter().map(|term| value(term, &bindings)).collect::<Option<_>>()?);
                }
            }
        }
        if role == Role::Equivalence {
            rows.extend(self.implied_pairs(relation)?);
        }
        if let Role::BestRows(column, function, argument) = role {
            return best_rows(rows, column, function, argument);
        }
        let (Role::Folded(column, function) | Role::Subsumed(column, function)) = role else {
            return self.undominated(rows.into_iter().collect(), &case.relations[relation].dominance);
        };
        let mut groups: BTreeMap<Row, Vec<Datum>> = BTreeMap::new();
        if case.relations[relation].kinds.len() == 1 {
            // As in SQL, an aggregate without a group gives one row, whatever it finds.
            groups.insert(Row::new(), Vec::new());
        }
        for mut row in rows {
            let folded = row.remove(column);
            groups.entry(row).or_default().push(folded);
        }
        let finish = |(mut row, values): (Row, Vec<Datum>)| {
            row.insert(column, fold(function, values)?);
            Some(row)
        };
        groups.into_iter().map(finish).collect()
    }

    /// The pairs that reflexivity, symmetry and transitivity each give of an `eqrel`'s facts.
    fn implied_pairs(&self, relation: usize) -> Option<Vec<Row>> {
        let by_first = self.index(relation, vec![0]);
        let mut pairs = Vec::new();
        for pair in &self.facts[relation] {
            let onward = by_first.get(&pair[1..]).filter(|_| pair[1] != Datum::Null).into_iter().flatten();
            pairs.extend(onward.map(|next| vec![pair[0].clone(), next[1].clone()]));
            pairs.extend([[0, 0], [1, 0]].map(|columns| columns.map(|column| pair[column].clone()).to_vec()));
        }
        self.spend(pairs.len())?;
        Some(pairs)
    }

    fn spend(&self, steps: usize) -> Option<()> {
        self.steps.set(self.steps.get().checked_sub(steps as u64)?);
        Some(())
    }

    fn undominated(&self, rows: BTreeSet<Row>, dominance: &[&str]) -> Option<BTreeSet<Row>> {
        if dominance.is_empty() {
            return Some(rows);
        }
        self.spend(rows.len() * rows.len() / 16)?;
        let dominates = |better: &Row, worse: &Row| {
            better != worse
                && dominance
                    .iter()
                    .zip(better.iter().zip(worse))
                    .all(|(sign, (b, w))| *sign == "any" || compare(sign, b, w))
        };
        Some(rows.iter().filter(|row| !rows.iter().any(|other| dominates(other, row))).cloned().collect())
    }

    /// One answer for each way to pick rows for the body's atoms.
    fn solve(&self, body: &[Literal], start: Answer) -> Option<Vec<Answer>> {
        let mut answers = vec![start];
        for literal in body {
            let mut next = Vec::new();
            for answer in answers {
                next.extend(self.extend(literal, answer)?);
            }
            answers = next;
        }
        Some(answers)
    }

    fn extend(&self, literal: &Literal, mut answer: Answer) -> Option<Vec<Answer>> {
        match literal {
            Literal::Holds(atom) => self.matches(atom, &answer),
            Literal::Either(left, right) => {
                Some([self.solve(left, answer.clone())?, self.solve(right, answer)?].concat())
            }
            Literal::Aggregate(aggregate) => self.aggregate(aggregate, &answer),
            Literal::Let(variable, expr) => {
                answer.bindings[*variable] = Some(value(expr, &answer.bindings)?);
                Some(vec![answer])
            }
            Literal::Each(variable, list) => {
                let Datum::List(elements) = value(list, &answer.bindings)? else { return Some(Vec::new()) };
                let bind = |element: &Datum| {
                    let mut next = answer.clone();
                    next.unify(&Expr::Variable(*variable), element, false).map(|_| next)
                };
                BTreeSet::from_iter(elements.iter()).into_iter().map(bind).collect()
            }
            test => Some(if self.is(true, test, &answer)? { vec![answer] } else { Vec::new() }),
        }
    }

    /// Whether a literal that binds nothing has this truth. A comparison with NULL has neither.
    fn is(&self, truth: bool, test: &Literal, answer: &Answer) -> Option<bool> {
        Some(match test {
            Literal::Holds(atom) => self.matches(atom, answer)?.is_empty() != truth,
            Literal::Not(atom) => self.matches(atom, answer)?.is_empty() == truth,
            Literal::Compare(sign, left, right) => {
                let left = value(left, &answer.bindings)?;
                let right = value(right, &answer.bindings)?;
                left != Datum::Null && right != Datum::Null && compare(sign, &left, &right) == truth
            }
            Literal::IsNull(expr, is_null) => (value(expr, &answer.bindings)? == Datum::Null) == (*is_null == truth),
            Literal::NotAll(parts) => {
                let found = parts.iter().map(|part| self.is(!truth, part, answer)).collect::<Option<Vec<_>>>()?;
                if truth { found.contains(&true) } else { !found.contains(&false) }
            }
            _ => panic!("{test:?} binds a variable"),
        })
    }

    /// An answer for each group, or for each witness of a minimum or a maximum.
    fn aggregate(&self, aggregate: &Aggregate, outside: &Answer) -> Option<Vec<Answer>> {
        let Aggregate { result, fold: function, exported, .. } = *aggregate;
        let mut groups: BTreeMap<Option<Datum>, Vec<Datum>> = BTreeMap::new();
        groups.extend(exported.is_none().then_some((None, Vec::new())));
        for Answer { bindings, .. } in self.solve(&aggregate.body, Answer { chosen: None, ..outside.clone() })? {
            let folded = if function == Fold::Count { Datum::Number(1) } else { value(&aggregate.value, &bindings)? };
            groups.entry(exported.and_then(|(own, _)| bindings[own].clone())).or_default().push(folded);
        }
        let is_extreme = matches!(function, Fold::Min | Fold::Max);
        let best = if is_extreme { Some(fold(function, groups.values().flatten().cloned().collect())?) } else { None };
        let mut answers = Vec::new();
        for (group, values) in groups {
            // A body's sum of nothing is 0, and is of numbers only. The others do not hold.
            let folded = match fold(function, values)? {
                Datum::Null if function == Fold::Sum => Datum::Number(0),
                folded if folded == Datum::Null || best.as_ref().is_some_and(|best| *best != folded) => continue,
                folded => folded,
            };
            let mut answer = outside.clone();
            answer.bindings[result] = Some(folded);
            if let Some(((own, copy), group)) = exported.zip(group) {
                answer.choose(Choice::Variable(own), &group);
                answer.bindings[copy] = Some(group);
            }
            answers.push(answer);
        }
        Some(answers)
    }

    fn matches(&self, atom: &Atom, answer: &Answer) -> Option<Vec<Answer>> {
        let bindings = &answer.bindings;
        let is_known = |term: &Expr| {
            !matches!(term, Expr::Any | Expr::Pair(_) | Expr::Widened(..))
                && term.variables().iter().all(|&v| bindings[v].is_some())
        };
        let (known, open): (Vec<usize>, Vec<usize>) = (0..atom.terms.len()).partition(|&c| is_known(&atom.terms[c]));
        let key: Row = known.iter().map(|&column| value(&atom.terms[column], bindings)).collect::<Option<_>>()?;
        let index = self.index(atom.relation, known);
        let rows = index.get(&key).filter(|_| !key.contains(&Datum::Null)).map_or(&[][..], Vec::as_slice);
        self.spend(1 + rows.len())?;
        let mut answers = Vec::new();
        for row in rows {
            let mut next = answer.clone();
            let mut holds = true;
            for &column in &open {
                holds = holds && next.unify(&atom.terms[column], &row[column], false)?;
            }
            answers.extend(holds.then_some(next));
        }
        Some(answers)
    }

    fn index(&self, relation: usize, columns: Vec<usize>) -> Rc<Index<'a>> {
        let build = |(_, columns): &Lookup| {
            let mut index = Index::new();
            for row in &self.facts[relation] {
                index.entry(columns.iter().map(|&column| row[column].clone()).collect()).or_default().push(row);
            }
            Rc::new(index)
        };
        self.indexes.borrow_mut().entry((relation, columns)).or_insert_with_key(build).clone()
    }
}

/// The rows that have their group's best value in `column`. If that is NULL, so is the argument.
fn best_rows(rows: Vec<Row>, column: usize, function: Fold, argument: usize) -> Option<BTreeSet<Row>> {
    let mut groups: BTreeMap<Row, Vec<Row>> = BTreeMap::new();
    for row in rows {
        groups.entry(without(&row, &[column, argument])).or_default().push(row);
    }
    let mut kept = BTreeSet::new();
    for rivals in groups.into_values() {
        let best = fold(function, rivals.iter().map(|row| row[column].clone()).collect())?;
        for mut row in rivals.into_iter().filter(|row| row[column] == best) {
            if best == Datum::Null {
                row[argument] = Datum::Null;
            }
            kept.insert(row);
        }
    }
    Some(kept)
}

pub fn without(row: &Row, columns: &[usize]) -> Row {
    (0..row.len()).filter(|column| !columns.contains(column)).map(|column| row[column].clone()).collect()
}

fn unbound(rule: &Rule) -> Bindings {
    vec![None; rule.body.iter().flat_map(Literal::variables).max().map_or(0, |last| last + 1)]
}
