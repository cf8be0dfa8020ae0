//! Values as words, and back.

mod composite;
mod decode;
mod domain;
mod encode;
pub mod text;
mod transient;

pub(crate) use domain::{Domain, ZEROS, compare_numbers};
pub(crate) use encode::{huge_from_bytes, huge_to_bytes};
use loadshare_kernels::{Extent, Word};
use loadshare_language::ir::RelationId;
pub(crate) use transient::{check_value_fits, numbers_to_arrow};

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
