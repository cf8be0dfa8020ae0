//! Brings aggregates over pairs and ranges into the form that the engine answers from an index: a body aggregate
//! over one range of one atom.
//!
//! [`heads`] makes body aggregates of those in heads, and [`nested`] does the like for a body aggregate over pairs.
//! [`earliest`] and [`subsumed`] find them in rules that have none. [`monotone`] and [`linear`] leave a value that depends
//! on the row alone, [`parts`] makes ranges of what is none, and [`ranges`] leaves one atom in a body aggregate.

mod disjoint;
mod earliest;
mod heads;
mod joins;
mod linear;
mod mixed;
mod monotone;
mod nested;
mod open_body;
mod partials;
mod parts;
mod ranges;
mod split;
mod subsumed;

pub use open_body::{OpenBody, is_replaceable};
pub use parts::{Part, add_up};

use super::crowds::Crowds;
use super::survey::Survey;
use super::{edit, extremes};
use crate::ir::{Program, RelationId, Reshaping};

pub fn push(program: &mut Program, goals: &[RelationId], crowds: &Crowds) {
    let survey = Survey::new(program, goals).with_crowds(crowds);
    extremes::find_all(program, &survey);
    earliest::push(program, &survey);
    subsumed::push(program, &survey);
    heads::push_best(program, &survey);
    heads::push_groups(program, &survey);
    for index in 0..program.rules.len() {
        if survey.may_change(&program.rules[index]) {
            let written = program.rules[index].clone();
            let mut rule = written.clone();
            open_body::replace_aggregates(&mut rule, Reshaping::Folded, &mut |scope, aggregate| {
                nested::total(program, &survey, &written, scope, aggregate)
            });
            open_body::replace_aggregates(&mut rule, Reshaping::Monotone, &mut monotone::total);
            open_body::replace_aggregates(&mut rule, Reshaping::Factored, &mut linear::total);
            open_body::replace_aggregates(&mut rule, Reshaping::Parted, &mut parts::total);
            program.rules[index] = rule;
            ranges::simplify(program, &survey, index);
        }
    }
    edit::prune(program, goals);
}
