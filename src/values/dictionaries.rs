//! The domains of one run.

use loadshare_kernels::{Extent, Word};
use loadshare_language::ir::RelationId;

use super::domain::Domain;
use crate::plan::Plan;

/// The dictionaries of one run.
pub(crate) struct Values {
    pub plan: std::sync::Arc<Plan>,
    pub domains: Vec<Domain>,
    /// The word of each of the plan's constants.
    pub constants: Vec<Word>,
}

impl Values {
    pub fn column(&self, relation: RelationId, column: usize) -> &Domain {
        &self.domains[self.plan.domains.columns[relation][column]]
    }

    pub fn extents(&self, relation: RelationId) -> Vec<Extent> {
        self.plan.domains.columns[relation].iter().map(|&domain| self.domains[domain].extent()).collect()
    }
}
