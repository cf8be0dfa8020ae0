//! What a search index holds.

use std::collections::BTreeMap;

use loadshare_language::ir::Fold;

use crate::plan::{Body, DomainId, Measure, Operation, Variable};

/// Variables are those of the clause that searches. The index has a row for each fact that satisfies `body`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SearchShape {
    /// One atom, the operations that compute its keys, and the tests that concern it alone.
    pub body: Body,
    /// The variables of the atom that rows are grouped by.
    pub plain_keys: Vec<Variable>,
    /// What else they are grouped by. A number takes two words.
    pub computed_keys: Vec<Measure>,
    /// At most two.
    pub sort_keys: Vec<SortKey>,
    /// The variables of the atom that a search gives.
    pub values: Vec<Variable>,
    /// The aggregate that it must be able to give for any range, and the variable that is folded.
    pub folded: Option<(Fold, Option<Variable>)>,
    /// Whether rows that are equal in `plain_keys` and `values` must be stored only once.
    pub drops_repeats: bool,
    /// Of its [`SearchShape::variables`].
    pub domains: BTreeMap<Variable, DomainId>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SortKey {
    pub measure: Measure,
    pub is_descending: bool,
}

impl SortKey {
    /// The key of a value, which is given as its place in the order.
    #[inline]
    pub fn of(&self, ordinal: i64) -> u64 {
        (ordinal ^ if self.is_descending { i64::MAX } else { i64::MIN }) as u64
    }
}

impl SearchShape {
    /// The words that the computed keys take.
    pub fn computed_width(&self) -> usize {
        self.computed_keys.iter().map(|key| if matches!(key, Measure::Word(_)) { 1 } else { 2 }).sum()
    }

    /// The place of each computed key that is a number, and the two among the variables of a whole `key` that it takes.
    pub fn computed_halves(&self, key: &[Variable]) -> Vec<(usize, [Variable; 2])> {
        let mut rest = &key[self.plain_keys.len()..];
        let mut halves = Vec::new();
        for (place, computed) in self.computed_keys.iter().enumerate() {
            if matches!(computed, Measure::Word(_)) {
                rest = &rest[1..];
            } else {
                halves.push((place, [rest[0], rest[1]]));
                rest = &rest[2..];
            }
        }
        halves
    }

    /// Those that its rows and keys are made of.
    pub fn variables(&self) -> Vec<Variable> {
        let measures = self.computed_keys.iter().chain(self.sort_keys.iter().map(|key| &key.measure));
        let mut variables: Vec<_> = measures.flat_map(Measure::variables).chain(self.folded_variable()).collect();
        variables.extend(self.plain_keys.iter().chain(&self.values));
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    pub fn calls_functions(&self) -> bool {
        self.body.operations.iter().any(|operation| matches!(operation, Operation::Call { .. } | Operation::Holds(_)))
    }

    pub fn folded_variable(&self) -> Option<Variable> {
        self.folded.and_then(|(_, variable)| variable)
    }
}
