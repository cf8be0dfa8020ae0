//! Finds the recursions that a graph algorithm can answer, and the readers that need less than every pair.
//!
//! - [`closure`] proves that a relation is the closure of some steps, and whether those are symmetric.
//! - [`classes`] holds a symmetric closure as two [`factors`] that meet in a class.
//! - [`readers`] makes rules read those, and fold a class once; [`extremes`] gives them the least end of each path.
//! - [`cycles`] answers the readers that go both ways from strongly connected components.
//! - [`labels`] hands the passing of a minimum or maximum to an [`Algorithm`](crate::ir::Algorithm).
//! - [`growing`] unites the classes of an equivalence inside a recursion, round by round.
//!
//! Only the last three need the engine. All else is ordinary rules, which
//! keep the meaning of NULL: a path can start or end there, but not pass through.

mod classes;
mod closure;
mod counts;
mod cycles;
mod draft;
mod extremes;
mod factors;
mod growing;
mod implication;
mod labels;
mod links;
mod loops;
mod readers;
mod side;
mod sketch;
mod stars;

use std::collections::HashSet;

use super::edit;
use crate::ir::{Atom, Cause, Nature, Program, RelationId, Rule, Source, Term};
use crate::tuning::FEW_ROWS;
use closure::{Closure, Graph};
use draft::Draft;
use readers::{Known, Recursion};

pub use labels::apply as pass_labels;

/// Without `takes_written`, it leaves alone the recursions that the author wrote. `has_demand` says whether
/// constants will restrict the relations that are left.
pub fn factor(program: &mut Program, goals: &[RelationId], takes_written: bool, has_demand: bool) {
    if takes_written {
        growing::apply(program, goals);
    }
    let strata = program.strata(goals);
    let natures = program.natures(&strata);
    let constant = constant_columns(program, goals);
    let mut draft = Draft::new(program, &strata);
    let mut known = Known::default();
    for stratum in &strata {
        let relation = stratum[0];
        let nature = natures[relation];
        let is_plain = stratum.len() == 1 && nature == Nature::Monotone;
        if is_plain && !draft.is_recursive(relation) {
            known.inherit(&mut draft, relation);
        }
        known.rewrite_stratum(&mut draft, &Recursion { members: stratum, nature });
        let is_declared = draft.rules(relation).iter().all(|rule| rule.origin.cause == Cause::Equivalence);
        if is_plain
            && !draft.has_partners(relation)
            && (takes_written || is_declared)
            && let Some(closure) = Closure::of(&draft, relation, false)
        {
            let is_one_search = has_demand && is_one_search(&closure, draft.rules(relation), &constant[relation]);
            if !is_one_search {
                known.add_closure(&mut draft, Graph::new(closure));
            }
        }
    }
    draft.finish();
    edit::prune(program, goals);
}

/// Whether demand makes a search of the closure. That reads only the edges that it meets, which may be derived.
fn is_one_search(closure: &Closure, rules: &[Rule], is_constant: &[bool]) -> bool {
    closure.ends.iter().any(|&end| is_constant[end]) && rules.iter().filter(|rule| !edit::is_exit(rule)).count() == 1
}

/// For each column of each relation, whether all the readers have a constant there, or one of a few.
fn constant_columns(program: &Program, goals: &[RelationId]) -> Vec<Vec<bool>> {
    let mut constant: Vec<_> = program.relations.iter().map(|relation| vec![true; relation.columns.len()]).collect();
    goals.iter().for_each(|&goal| constant[goal].fill(false));
    let is_short = |atom: &&Atom| matches!(&program.relations[atom.relation].source, Source::Facts(rows) if rows.len() <= FEW_ROWS);
    for rule in &program.rules {
        let listed: HashSet<_> = rule.positive_atoms().filter(is_short).flat_map(Atom::variables).collect();
        for atom in rule.atoms().into_iter().filter(|atom| atom.relation != rule.head.relation) {
            for (is_constant, term) in constant[atom.relation].iter_mut().zip(&atom.terms) {
                *is_constant &= term.variable().map_or(*term != Term::Any, |variable| listed.contains(&variable));
            }
        }
    }
    constant
}
