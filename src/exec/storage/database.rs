//! The finished relations of a run.

use std::sync::Arc;

use loadshare_language::ir::RelationId;
use parking_lot::RwLock;

use super::finished::Finished;
use crate::exec::Context;

/// A run's context, and the finished relations that some later stage reads.
pub(crate) struct Database {
    pub context: Context,
    relations: RwLock<Vec<Option<Arc<Finished>>>>,
}

impl Database {
    pub fn new(context: Context) -> Self {
        let relations = RwLock::new(vec![None; context.plan.program.relations.len()]);
        Database { context, relations }
    }

    /// The relation, unless it is still to be computed or has been freed.
    pub fn get(&self, relation: RelationId) -> Option<Arc<Finished>> {
        self.relations.read()[relation].clone()
    }

    /// A relation that the running stage reads.
    pub fn finished(&self, relation: RelationId) -> Arc<Finished> {
        self.get(relation).expect("a stage runs after those it reads")
    }

    pub fn put(&self, relation: Arc<Finished>) {
        let id = relation.id;
        self.relations.write()[id] = Some(relation);
    }

    pub fn free(&self, relation: RelationId) {
        self.relations.write()[relation] = None;
    }

    /// The number of facts in the largest relation.
    pub fn most_facts(&self) -> usize {
        self.relations.read().iter().flatten().map(|relation| relation.facts).max().unwrap_or(0)
    }
}
