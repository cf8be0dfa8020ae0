//! What the naive evaluator says of single steps, of least heights and of how far a rule gets.

use std::collections::{BTreeMap, BTreeSet};

use crate::naive;
use crate::naive::syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Literal, Relation, Role, Row, Rule};

pub type Facts = [BTreeSet<Row>];

/// Far more than a case takes whose whole evaluation was within its own limit.
const STEPS: u64 = 10_000_000;

/// Whether the relation's facts fold all the instantiations of a group, and so are not given by any one.
pub fn is_folded(relation: &Relation) -> bool {
    matches!(relation.role, Role::Folded(_, fold) if !matches!(fold, Fold::Min | Fold::Max))
}

/// What some rules of one relation give when their positive atoms read only `premises`. Negations read the `model`,
/// and so do aggregates unless the premises `have_their_rows`.
pub fn apply(
    case: &Case,
    rules: &[&Rule],
    model: &Facts,
    premises: &Facts,
    have_their_rows: bool,
) -> Option<BTreeSet<Row>> {
    let count = case.relations.len();
    let table = |(rows, like): (&BTreeSet<Row>, &Relation)| Relation {
        role: Role::Table,
        rows: rows.iter().cloned().collect(),
        dominance: Vec::new(),
        ..like.clone()
    };
    let mut relations: Vec<_> = model.iter().chain(premises).zip(case.relations.iter().cycle()).map(table).collect();
    let head = &case.relations[rules[0].head.relation];
    relations.push(Relation {
        role: if is_folded(head) { head.role } else { Role::Derived },
        ..table((&BTreeSet::new(), head))
    });
    let mut rules: Vec<Rule> = rules.iter().map(|&rule| rule.clone()).collect();
    for rule in &mut rules {
        rule.head.relation = 2 * count;
        shift_positive_atoms(&mut rule.body, true, count, have_their_rows);
    }
    naive::evaluate(&Case { relations, rules, strata: vec![vec![2 * count]], outputs: Vec::new() }, STEPS)?.pop()
}

fn shift_positive_atoms(body: &mut [Literal], is_positive: bool, by: usize, in_aggregates: bool) {
    for literal in body {
        match literal {
            Literal::Holds(atom) if is_positive => atom.relation += by,
            Literal::Not(atom) if !is_positive => atom.relation += by,
            Literal::NotAll(parts) => shift_positive_atoms(parts, !is_positive, by, in_aggregates),
            Literal::Either(left, right) => {
                [left, right].into_iter().for_each(|side| shift_positive_atoms(side, is_positive, by, in_aggregates));
            }
            Literal::Aggregate(Aggregate { body, .. }) if in_aggregates => shift_positive_atoms(body, true, by, true),
            _ => {}
        }
    }
}

/// The rows that a relation has without any step.
pub fn inputs(case: &Case, relation: usize, model: &Facts) -> BTreeSet<Row> {
    let own = &case.relations[relation];
    let mut rows: BTreeSet<Row> = own.rows.iter().cloned().collect();
    for rule in
        case.rules.iter().filter(|rule| rule.head.relation == relation && rule.body.is_empty() && !is_folded(own))
    {
        rows.extend(apply(case, &[rule], model, model, false).into_iter().flatten());
    }
    // The least of no rows.
    rows.extend(
        (matches!(own.role, Role::Folded(..)) && own.kinds.len() == 1 && !is_folded(own)).then(|| vec![Datum::Null]),
    );
    rows
}

/// The least height of each fact that has a proof out of the model's facts. There is no answer where an aggregate
/// binds a variable for its rule, since the rows that give that variable its value are premises too.
pub fn heights(case: &Case, model: &Facts) -> Option<Vec<BTreeMap<Row, usize>>> {
    if case.rules.iter().any(|rule| has_witness(&rule.body)) {
        return None;
    }
    let mut heights = vec![BTreeMap::new(); model.len()];
    // The pairs that the rules of an `eqrel` have given.
    let mut links = vec![BTreeSet::<Row>::new(); model.len()];
    for height in 0.. {
        let known: Vec<BTreeSet<Row>> = heights.iter().map(|rows| rows.keys().cloned().collect()).collect();
        let before = links.clone();
        for (id, relation) in case.relations.iter().enumerate() {
            let mut rows = if height == 0 { inputs(case, id, model) } else { BTreeSet::new() };
            for rule in case.rules.iter().filter(|rule| height > 0 && rule.head.relation == id) {
                rows.extend(if is_folded(relation) {
                    model[id].clone()
                } else {
                    apply(case, &[rule], model, &known, false)?
                });
            }
            if relation.role == Role::Equivalence {
                links[id].extend(rows.iter().cloned());
                rows.extend(implied_pairs(&known[id], &before[id]));
            }
            rows.intersection(&model[id]).for_each(|row| _ = heights[id].entry(row.clone()).or_insert(height));
        }
        if height > 0 && links == before && heights.iter().zip(&known).all(|(now, known)| now.len() == known.len()) {
            break;
        }
    }
    Some(heights)
}

/// The first level at which a stratum that tests thresholds has the fact. Each level has what the rules make of the
/// last, and the totals of that.
pub fn level(case: &Case, stratum: &[usize], model: &Facts, relation: usize, row: &Row) -> Option<usize> {
    let mut known = model.to_vec();
    stratum.iter().for_each(|&id| known[id].clear());
    for level in 1.. {
        let before = known.clone();
        for &id in stratum {
            let rules: Vec<_> = case.rules.iter().filter(|rule| rule.head.relation == id).collect();
            known[id] = apply(case, &rules, model, &before, false)?;
        }
        if known[relation].contains(row) || known == before {
            return known[relation].contains(row).then_some(level);
        }
    }
    None
}

/// What one step of an `eqrel` gives: each link in reverse, its ends with themselves, and each pair with one link more.
pub fn implied_pairs(pairs: &BTreeSet<Row>, links: &BTreeSet<Row>) -> BTreeSet<Row> {
    let mut implied = BTreeSet::new();
    for [from, to] in links.iter().flat_map(|link| [[&link[0], &link[1]], [&link[1], &link[0]]]) {
        let starts = pairs.iter().filter(|pair| pair[1] == *from && *from != Datum::Null).map(|pair| &pair[0]);
        implied.extend(starts.chain([from, to]).map(|start| vec![start.clone(), to.clone()]));
    }
    implied
}

fn has_witness(body: &[Literal]) -> bool {
    body.iter().any(|literal| match literal {
        Literal::Aggregate(aggregate) => aggregate.exported.is_some(),
        Literal::Either(left, right) => has_witness(left) || has_witness(right),
        _ => false,
    })
}

/// Whether each literal of the rule stands for itself, and has values for its variables where it stands.
pub fn is_plain(rule: &Rule) -> bool {
    let is_simple =
        |atom: &Atom| atom.terms.iter().all(|term| matches!(term, Expr::Any | Expr::Variable(_) | Expr::Constant(_)));
    let is_plain = |literal: &Literal| match literal {
        Literal::Holds(atom) | Literal::Not(atom) => is_simple(atom),
        Literal::Compare(sign, ..) => *sign != "=",
        literal => matches!(literal, Literal::IsNull(..)),
    };
    !rule.body.is_empty() && is_simple(&rule.head) && rule.body.iter().all(is_plain)
}

/// How many literals of a plain rule can hold together, from its start, with the head as the `pattern` has it.
/// There is no number if the head cannot match.
pub fn furthest(case: &Case, rule: &Rule, pattern: &[Option<Datum>], model: &Facts) -> Option<usize> {
    let mut asked = BTreeMap::new();
    for (term, value) in rule.head.terms.iter().zip(pattern).filter_map(|(term, value)| Some((term, value.as_ref()?))) {
        match term {
            Expr::Variable(variable) if *asked.entry(*variable).or_insert(value) == value => {}
            Expr::Constant(own) if own == value => {}
            _ => return None,
        }
    }
    let can_hold = |length: &usize| {
        let mut body = Vec::new();
        for literal in &rule.body[..*length] {
            let test = |variable| match asked.get(&variable)? {
                Datum::Null => Some(Literal::IsNull(Expr::Variable(variable), true)),
                &value => Some(Literal::Compare("=", Expr::Variable(variable), Expr::Constant(value.clone()))),
            };
            body.push(literal.clone());
            body.extend(literal.variables().into_iter().filter_map(test));
        }
        let head = Atom { terms: Vec::new(), ..rule.head };
        apply(case, &[&Rule { head, body, shuffle: 0 }], model, model, false).is_some_and(|rows| !rows.is_empty())
    };
    Some((1..=rule.body.len()).take_while(can_hold).count())
}
