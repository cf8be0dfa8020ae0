//! What a network needs of the engine.

use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;

use crate::Result;

/// One worker's private evaluator of its share of the rules. Its methods fail once the run is cancelled.
pub(crate) trait LocalEvaluator: Send {
    /// Applies this worker's share of the exit rules.
    fn seed(&mut self) -> Result<()>;

    fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()>;

    /// Makes the facts that are new since the last call the deltas, and tells whether there are any.
    fn advance(&mut self) -> Result<bool>;

    fn delta(&self, relation: RelationId) -> &Rows;

    /// Applies the recursive rules to the deltas.
    fn round(&mut self) -> Result<()>;

    /// All the facts that have been in a delta.
    fn rows(&self, relation: RelationId) -> Result<Rows>;
}
