//! Brings aggregates over pairs and ranges into the form that the engine answers from an index: a body aggregate
//! over one range of one atom.
//!
//! [`heads`] makes body aggregates of those in heads, and [`nested`] does the like for a body aggregate over pairs.
//! [`parts`] makes ranges of what is none, and [`ranges`] leaves one atom in a body aggregate.

mod disjoint;
mod heads;
mod joins;
mod nested;
mod open_body;
mod partials;
mod parts;
mod ranges;
mod split;

pub use open_body::{mean_sum, quotient};

use super::survey::Survey;
use super::{edit, extremes};
use crate::ir::{Program, RelationId};

pub fn push(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    extremes::find_all(program, &survey);
    heads::push_best(program, &survey);
    heads::push_groups(program, &survey);
    for index in 0..program.rules.len() {
        if survey.may_change(&program.rules[index]) {
            nested::push(program, &survey, index);
            parts::separate(&mut program.rules[index]);
            ranges::simplify(program, &survey, index);
        }
    }
    edit::prune(program, goals);
}
