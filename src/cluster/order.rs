//! What a task is told, and what it answers.

use arrow::array::RecordBatch;

/// What a task is to do. Only the sites of a `Rounds` step take another order than `Finish`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// Takes in the batches received, and yields those for other sites. Rounds count from 0, and the
    /// step is at its fixpoint after one in which no site yields any.
    Round(u64),
    /// Yields all the site's facts.
    Save,
    /// Rebuilds a new site from the batches received, which are those of a `Save`.
    Restore,
    /// Yields the task's rows of the step's tables.
    Finish,
}

/// What a task yields.
#[derive(Debug)]
pub enum Event {
    /// Some rows.
    Rows {
        /// Under `Finish`, a position in [`JobStep::writes`](super::JobStep::writes). Otherwise it is for
        /// [`Task::receive`](super::Task::receive).
        channel: usize,
        /// Under `Finish`, the task that merges the rows, if one does. Otherwise the site that they are for.
        to: usize,
        /// The rows.
        batch: RecordBatch,
    },
    /// Nothing came in time.
    Pending,
    /// The order is carried out.
    Done(Counts),
}

/// What an order did.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    /// The facts that it derived.
    pub derived: u64,
    /// The facts that it sent to other sites.
    pub sent: u64,
}
