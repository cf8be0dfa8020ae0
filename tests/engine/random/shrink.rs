//! Makes a failing case smaller while it still fails.

use std::time::{Duration, Instant};

use crate::naive;
use crate::naive::syntax::{Case, Kind, Literal, Role, Rule};

pub fn shrink(mut case: Case, steps: u64, fails: impl Fn(&Case) -> bool) -> Case {
    let deadline = Instant::now() + Duration::from_secs(10);
    let fails = |case: &Case| Instant::now() < deadline && fails(case);
    loop {
        while let Some(smaller) = smaller_programs(&case, steps).into_iter().find(&fails) {
            case = smaller;
        }
        let mut has_shrunk = false;
        for (relation, _) in case.mentioned().into_iter().enumerate().filter(|(_, is_mentioned)| *is_mentioned) {
            let mut length = case.relations[relation].rows.len();
            while length > 0 {
                let mut start = 0;
                while start < case.relations[relation].rows.len() && Instant::now() < deadline {
                    let mut smaller = case.clone();
                    let rows = &mut smaller.relations[relation].rows;
                    rows.drain(start..rows.len().min(start + length));
                    if fails(&smaller) {
                        case = smaller;
                        has_shrunk = true;
                    } else {
                        start += length;
                    }
                }
                length /= 2;
            }
        }
        if !has_shrunk {
            return case;
        }
    }
}

fn smaller_programs(case: &Case, steps: u64) -> Vec<Case> {
    let mut found = Vec::new();
    let mut add = |change: &dyn Fn(&mut Case)| {
        let mut smaller = case.clone();
        change(&mut smaller);
        found.push(smaller);
    };
    let facts = naive::evaluate(case, steps).expect("the case had an answer when it failed");
    let is_query = |relation: usize| case.relations[relation].role == Role::Query;
    let has_records = |relation: usize| case.relations[relation].kinds.contains(&Kind::Pair);
    for (index, stratum) in case.strata.iter().enumerate() {
        // End the program at this stratum.
        if case.outputs.len() > 1 || index + 1 < case.strata.len() {
            for &output in stratum
                .iter()
                .filter(|&&relation| case.relations[relation].role != Role::Table && !has_records(relation))
            {
                add(&|case| {
                    case.outputs = vec![output];
                    let later = case.strata.split_off(index + 1).concat();
                    case.rules.retain(|rule| !later.contains(&rule.head.relation));
                });
            }
        }
        // Give a relation's rows as a table.
        for &relation in stratum.iter().filter(|relation| !case.outputs.contains(relation)) {
            if case.relations[relation].role != Role::Table && !is_query(relation) && !has_records(relation) {
                add(&|case| {
                    case.rules.retain(|rule| rule.head.relation != relation);
                    case.relations[relation].role = Role::Table;
                    case.relations[relation].dominance.clear();
                    case.relations[relation].rows = facts[relation].iter().cloned().collect();
                });
            }
        }
    }
    for (index, rule) in case.rules.iter().enumerate().filter(|(_, rule)| !is_query(rule.head.relation)) {
        add(&|case| drop(case.rules.remove(index)));
        for (place, literal) in rule.body.iter().enumerate() {
            if is_dispensable(rule, place) {
                add(&|case| drop(case.rules[index].body.remove(place)));
            }
            if let Literal::Either(left, right) = literal {
                for side in [left, right] {
                    add(&|case| drop(case.rules[index].body.splice(place..=place, side.clone())));
                }
            }
        }
    }
    found
}

/// Whether nothing uses a variable that the literal is the first to have.
fn is_dispensable(rule: &Rule, place: usize) -> bool {
    let variables = |literals: &[Literal]| literals.iter().flat_map(Literal::variables).collect::<Vec<_>>();
    let earlier = variables(&rule.body[..place]);
    let later = variables(&rule.body[place + 1..]);
    let is_used = |variable| later.contains(variable) || rule.head.variables().contains(variable);
    rule.body[place].variables().iter().all(|variable| earlier.contains(variable) || !is_used(variable))
}
