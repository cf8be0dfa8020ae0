//! What the join planner knows of the relations.

use std::sync::Arc;

use loadshare_language::ir::RelationId;

use crate::Result;
use crate::exec::storage::{Database, Statistics};
use crate::exec::tuning;
use crate::plan::{Body, Variable};

/// The sizes and samples of relations, as they are now.
pub(crate) trait Sizes {
    fn facts(&self, relation: RelationId) -> usize;

    fn is_spilled(&self, relation: RelationId) -> bool;

    /// The lane of a growing relation, and its facts a block.
    fn packing(&self, _relation: RelationId) -> Option<(usize, f64)> {
        None
    }

    fn statistics(&mut self, relation: RelationId) -> Result<Arc<Statistics>>;
}

/// Before a stage runs. A relation that is still to be computed is taken to be as large as the largest there is.
impl Sizes for &Database {
    fn facts(&self, relation: RelationId) -> usize {
        self.get(relation).map_or_else(|| self.most_facts(), |finished| finished.facts)
    }

    fn is_spilled(&self, relation: RelationId) -> bool {
        self.get(relation).is_some_and(|finished| finished.is_spilled())
    }

    fn statistics(&mut self, relation: RelationId) -> Result<Arc<Statistics>> {
        match self.get(relation) {
            Some(finished) => finished.statistics(&self.context),
            None => Ok(Statistics::assumed(self.facts(relation)).into()),
        }
    }
}

pub(super) struct AtomEstimate {
    pub statistics: Arc<Statistics>,
    /// The cost of an index on its relation, where that is built for one use.
    pub indexing: f64,
    pub masks: Option<Masks>,
}

/// The lane of an atom on a growing relation.
#[derive(Clone, Copy)]
pub(super) struct Masks {
    pub variable: Variable,
    /// Facts a block.
    pub packing: f64,
    /// Whether it is the head's lane too, so that a join hands its masks on.
    pub is_kept: bool,
}

/// An estimate for each atom of a body. Relations are sampled only if there is a choice of order.
pub(super) fn estimate(
    body: &Body,
    sizes: &mut dyn Sizes,
    runs_once: bool,
    has_choice: bool,
) -> Result<Vec<AtomEstimate>> {
    let of_relation = |relation| {
        let cost_of_row = match (sizes.is_spilled(relation), runs_once) {
            (true, _) => tuning::SPILLED_INDEXING_COST,
            (false, true) => tuning::INDEXING_COST,
            (false, false) => 0.0,
        };
        let statistics =
            if has_choice { sizes.statistics(relation)? } else { Statistics::assumed(sizes.facts(relation)).into() };
        Ok(AtomEstimate { indexing: cost_of_row * statistics.facts as f64, statistics, masks: None })
    };
    body.atoms.iter().map(|atom| atom.relation).map(of_relation).collect()
}
