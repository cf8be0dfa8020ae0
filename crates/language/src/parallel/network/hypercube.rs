//! Generalised hypercube policies, from Ketsman, Albarghouthi and Koutris's "Distribution Policies for Datalog".

use std::cmp::Reverse;

use super::builder::{Builder, SiteProgram};
use super::{Address, Inbox, Network, Protocol};
use crate::ir::{Literal, Program, RelationId, Role, Rule, Variable};
use crate::parallel::group::{Group, positive_atoms_mut};
use crate::tuning::{MOST_DIMENSIONS, RECURSIVE_GROWTH};

pub(in crate::parallel) fn hypercube(group: &Group, program: &mut Program, workers: usize) -> SiteProgram {
    let mut builder = Builder::new(group, program, Protocol::Rounds, workers);
    let recursive = group.is_recursive();
    for &written in &group.rules {
        let dimensions = dimensions(&builder, written);
        // Feeding the exit rules of a recursive stratum through cubes would make it a round deeper.
        if group.is_exit(written) && (recursive || dimensions.is_empty()) {
            builder.exit(written, &[]);
            continue;
        }
        let mut rule = written.clone();
        let mut cube = Vec::new();
        for atom in positive_atoms_mut(&mut rule.body) {
            let input = Some(atom.relation).filter(|&relation| group.position(relation).is_none());
            if input.is_some() {
                if !atom.variables().any(|variable| dimensions.contains(&variable)) {
                    continue;
                }
                *atom = builder.feed(written, atom);
            }
            let address = Address::cube(dimensions.iter().map(|&variable| (1, builder.columns(atom, &[variable]))));
            let relation = builder.relation(atom.relation, Role::Inbox);
            let index = builder.connect(atom.relation, relation, address);
            builder.site.network.inboxes[index].input = input;
            atom.relation = relation;
            cube.push(index);
        }
        let conditions = dimensions.iter().zip(1..).map(|(&variable, number)| {
            let hash = group.program.show_literal(written, &Literal::Restrict(vec![variable]));
            hash.replace("% k = i", &format!("% k{number} = i{number}"))
        });
        let conditions = conditions.collect::<Vec<_>>().join(", ");
        builder.show(written, if dimensions.is_empty() { "i = 0" } else { &conditions });
        builder.site.network.cubes.push(cube);
        builder.site.rules.push(rule);
    }
    builder.site.network.fit(|_| 1);
    builder.finish(format!(
        "Each rule has a cube of {workers} workers with a dimension for each joined variable, and shares (k1, k2, ...) \
         chosen from the relations' sizes. A fact goes to the points that agree with its hashes, in synchronous rounds."
    ))
}

/// The variables that join the most positive atoms. A recursive rule without any takes one of a recursive atom.
fn dimensions(builder: &Builder, rule: &Rule) -> Vec<Variable> {
    let mut holders = vec![0; rule.variables.len()];
    for atom in rule.positive_atoms() {
        builder.stable_variables(atom).into_keys().for_each(|variable| holders[variable] += 1);
    }
    let mut joined: Vec<_> = (0..holders.len()).filter(|&variable| holders[variable] > 1).collect();
    joined.sort_by_key(|&variable| Reverse(holders[variable]));
    joined.truncate(MOST_DIMENSIONS);
    joined.sort_unstable();
    if !joined.is_empty() {
        return joined;
    }
    let held = builder.group.recursive_atoms(rule).flat_map(|atom| atom.variables());
    held.filter(|&variable| holders[variable] > 0).take(1).collect()
}

impl Network {
    /// Chooses each cube's shares so that a worker receives few facts, given the sizes of lower relations.
    pub fn fit(&mut self, size: impl Fn(RelationId) -> usize) {
        for cube in &self.cubes {
            let inboxes: Vec<_> = cube.iter().map(|&index| &self.inboxes[index]).collect();
            let largest = inboxes.iter().filter_map(|inbox| inbox.input).map(&size).max().unwrap_or(0).max(1);
            let weight = |inbox: &Inbox| {
                inbox.input.map_or(RECURSIVE_GROWTH * largest as f64, |input| size(input).max(1) as f64)
            };
            let mut shares = vec![1; inboxes.first().map_or(0, |inbox| inbox.address.dimensions.len())];
            for factor in prime_factors(self.workers).into_iter().rev() {
                let load = |grown: usize| {
                    let received = inboxes.iter().map(|inbox| {
                        let hashed = inbox.address.dimensions.iter().enumerate().filter(|(_, d)| !d.columns.is_empty());
                        let cells = hashed.map(|(index, _)| shares[index] * if index == grown { factor } else { 1 });
                        weight(inbox) / cells.product::<usize>() as f64
                    });
                    received.sum::<f64>()
                };
                if let Some(best) = (0..shares.len()).min_by(|&a, &b| load(a).total_cmp(&load(b))) {
                    shares[best] *= factor;
                }
            }
            for &index in cube {
                let dimensions = self.inboxes[index].address.dimensions.iter_mut();
                dimensions.zip(&shares).for_each(|(dimension, &share)| dimension.share = share);
            }
        }
    }
}

fn prime_factors(mut number: usize) -> Vec<usize> {
    let mut factors = Vec::new();
    let mut factor = 2;
    while number > 1 {
        if number.is_multiple_of(factor) {
            factors.push(factor);
            number /= factor;
        } else {
            factor += 1;
        }
    }
    factors
}
