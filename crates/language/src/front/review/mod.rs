//! Looks for the likely mistakes in a program that has been checked.
//!
//! It reads the rules as they were written. Some mistakes show in the text, and others only in the inputs' rows: for
//! those it says what to look at, and the engine looks while it has the rows.

mod containments;
mod folds;
mod reviewer;
mod tables;
mod variables;

use std::collections::HashSet;

pub use self::containments::Containment;
pub use self::folds::FoldedInput;
use self::reviewer::Reviewer;
pub use self::tables::StoredTable;
use super::check::Schema;
use super::source::{Fallible, Sources};
use super::unit::Unit;
use super::{Environment, Goal};
use crate::{Warning, WarningCode};

/// The `.pragma` whose value lists the codes of warnings that the author accepts.
const ALLOW: &str = "allow";

/// What a program's text shows, and what to look for in its inputs.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Review {
    /// In the order of the text.
    pub warnings: Vec<Warning>,
    /// The inputs whose equal rows would be folded once.
    pub folded: Vec<FoldedInput>,
    /// The calls of `contains` that only an input's values can judge.
    pub containments: Vec<Containment>,
    allowed: Vec<String>,
}

impl Review {
    /// Whether the program accepts this kind of warning.
    pub fn allows(&self, code: WarningCode) -> bool {
        self.allowed.iter().any(|allowed| allowed == code.name())
    }
}

pub fn review(
    unit: &Unit,
    sources: &Sources,
    environment: &Environment<'_>,
    goal: &Goal,
    stored: &[StoredTable],
) -> Fallible<Review> {
    let goals = unit.goals(goal)?;
    let is_needed = unit.needed_by(&goals);
    let table_widths = environment.tables.iter().map(|(name, columns)| (name.as_str(), columns.len())).collect();
    let reviewer = Reviewer { unit, sources, schema: Schema::new(unit, environment)?, table_widths, goals, is_needed };
    let lists = unit.pragmas.iter().filter(|(key, _)| key == ALLOW).map(|(_, codes)| codes);
    let allowed = lists.flat_map(|codes| codes.split([',', ' '])).map(str::to_owned).collect();
    let mut review = Review { allowed, ..Review::default() };

    let mut warnings = reviewer.hidden_tables(stored);
    warnings.extend(reviewer.empty_relations());
    for clause in 0..unit.clauses.len() {
        warnings.extend(reviewer.lone_variables(clause));
        if !reviewer.is_clause_needed(clause) {
            continue;
        }
        if !review.allows(WarningCode::EqualRows) {
            review.folded.extend(reviewer.folded_inputs(clause));
        }
        for containment in reviewer.containments(clause) {
            if !containment.reads_input() {
                warnings.extend(containment.judge(&|_, _| Vec::new()));
            } else if !review.allows(WarningCode::SwappedContains) {
                review.containments.push(containment);
            }
        }
    }
    // The instances of a component share its text.
    let mut seen = HashSet::new();
    warnings.retain(|warning| !review.allows(warning.code) && seen.insert(warning.clone()));
    warnings.sort_by(|one, other| one.place.cmp(&other.place));
    Ok(Review { warnings, ..review })
}
