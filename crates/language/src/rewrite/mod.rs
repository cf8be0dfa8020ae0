//! Rewrites that keep the goals' rows and cut the work.
//!
//! They run in this order: [`equalities`] moves constants into atoms; [`products`] and [`folds`] avoid listing pairs;
//! [`distances`] bounds what is looked up by its distance;
//! [`copies`] brings constants next to the relations they select from; [`ends`] sets apart the readers of fewer columns;
//! [`demand`] restricts each stratum to what its readers ask for; [`projection`] drops the columns that nothing reads;
//! [`witnesses`] stores semi-joins that a comparison searches; [`prefixes`] makes ranges of tests for a prefix;
//! [`linearize`] takes the non-linear closures that are left; and [`filters`] moves tests into exit rules.
//! [`graphs`] comes in twice: before products, to hold closures as classes, and before filters, to choose how labels travel.

mod closure;
mod conjunction;
mod copies;
mod costs;
mod crowds;
mod demand;
mod distances;
mod distinct;
mod edit;
mod ends;
mod equalities;
mod explain;
mod extremes;
mod filters;
mod folded_joins;
mod folds;
mod graham;
mod graph;
mod graphs;
mod linearize;
mod magic;
mod prefixes;
mod products;
mod projection;
mod reversal;
mod selection;
mod sides;
mod sideways;
mod survey;
#[cfg(test)]
mod tests;
mod unfold;
mod witnesses;

pub use crowds::{KeyJoin, TableKey};
pub use demand::SmallTables;
pub use explain::{describe, rule_goal_dot};
pub use folded_joins::folded_joins;
pub use graham::is_acyclic;

use self::crowds::Crowds;
use crate::ir::{Program, RelationId, Rule};

/// The rewrites to apply.
#[derive(Debug, Clone, Copy)]
pub struct Rewrites {
    /// Restrict relations to the bindings that their readers ask for, and drop unread columns.
    pub demand: bool,
    /// Change the form of recursions: turn weakly regular chains into their linear form, and hand closures and
    /// labels to graph algorithms.
    pub linearize: bool,
    /// Leave best paths by doubling in that form. It takes far fewer rounds, which a limit on them may count on.
    pub keeps_doubling: bool,
    /// The program runs in parts. A recursion then gets no narrower copy, whose parts could overlap where its own do not.
    pub is_in_parts: bool,
}

/// Relations keep their ids and the goals keep their rows. New relations are appended, and those
/// that the goals do not need lose their rules.
pub fn rewrite(program: &Program, goals: &[RelationId], rewrites: Rewrites) -> Program {
    rewrite_for(program, goals, rewrites, &Observed::default())
}

/// What a run has seen of its inputs. The default says nothing.
#[derive(Debug, Clone, Default)]
pub struct Observed {
    /// Those that demand may start from.
    pub small: SmallTables,
    /// Those of the [`folded_joins`] in which many rows meet many.
    pub crowded: Vec<KeyJoin>,
    /// Those that have about as many pairs as rows.
    pub sparse: Vec<KeyJoin>,
}

impl Observed {
    /// Whether it says nothing.
    pub fn is_empty(&self) -> bool {
        self.small.is_empty() && self.crowded.is_empty() && self.sparse.is_empty()
    }
}

/// As [`rewrite`], to suit what was `observed`. The result is right for any tables.
pub fn rewrite_for(program: &Program, goals: &[RelationId], rewrites: Rewrites, observed: &Observed) -> Program {
    let crowds = match observed {
        Observed { crowded, sparse, .. } if crowded.is_empty() && sparse.is_empty() => Crowds::default(),
        Observed { crowded, sparse, .. } => Crowds::new(program, goals, crowded, sparse),
    };
    let keeps_form =
        |program: &Program, rule: &Rule| rewrites.keeps_doubling && linearize::doubles_best_paths(program, rule);
    let written = program.relations.len();
    let mut program = program.clone();
    edit::prune(&mut program, goals);
    if rewrites.demand {
        equalities::substitute(&mut program, goals);
    }
    graphs::factor(&mut program, goals, rewrites.linearize, rewrites.demand);
    if rewrites.demand {
        products::avoid(&mut program, goals, &crowds);
        folds::push(&mut program, goals, &crowds);
        distances::bound(&mut program, goals);
        copies::inline(&mut program, goals, 0);
        if !rewrites.is_in_parts {
            ends::separate(&mut program, goals);
        }
        demand::restrict(&mut program, goals, &observed.small, &keeps_form);
        projection::project(&mut program, goals, written);
        witnesses::store(&mut program, goals);
        prefixes::bound(&mut program, goals);
    }
    if rewrites.linearize {
        linearize::linearize(&mut program, goals, &keeps_form);
    }
    copies::inline(&mut program, goals, written);
    graphs::pass_labels(&mut program, goals, rewrites.linearize);
    if rewrites.demand {
        filters::push(&mut program, goals);
    }
    program
}

/// Only restricts the relations to what the goals ask for. Each copy `stands_for` its original and has all its columns.
/// If it `keeps_derivations`, no recursion changes its form, so the copies hold every fact that some derivation of an
/// answer has.
pub(crate) fn restrict(program: &mut Program, goals: &[RelationId], keeps_derivations: bool) {
    edit::prune(program, goals);
    equalities::substitute(program, goals);
    demand::restrict(program, goals, &SmallTables::default(), &|_, _| keeps_derivations);
}
