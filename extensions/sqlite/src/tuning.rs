//! The extension's thresholds, each with the reason for its value.

use std::time::Duration;

/// How often long work looks for an interrupt. A look runs a statement of a few microseconds.
pub const WATCH_PERIOD: Duration = Duration::from_millis(10);

/// The rows taken from a run at once: enough to spread the cost of a batch, and few for a `LIMIT` to waste.
pub const BATCH_ROWS: usize = 8192;

/// The runs under demand before the whole relation is first tried. A join with fewer outer rows never pays for it.
pub const RUNS_BEFORE_WHOLE: u64 = 4;

/// The values of a scan's keys take at most one part in so many of `memory_limit`. The run needs the rest.
pub const KEY_SHARE_OF_LIMIT: usize = 4;

/// A value of a key is copied into the program, and again by each stage of planning. This is a generous estimate of
/// what that takes for any value.
pub const KEY_VALUE_BYTES: usize = 512;

/// The same, for each byte of a value's text.
pub const KEY_TEXT_COPIES: usize = 8;

/// Waiting batches stay in memory up to one part in so many of `memory_limit`. They come on top of the run's own
/// memory, so the part is small.
pub const SPOOL_SHARE_OF_LIMIT: usize = 16;

/// What the system must be able to spare before another batch is kept: many batches, since Arrow aborts the process if
/// it cannot have the next one.
pub const HEADROOM_BYTES: usize = 64 << 20;

/// The conditions of one WHERE clause. More would come near SQLite's limit on an expression's depth, and be slower than
/// no clause.
pub const MOST_CONDITIONS: usize = 100;

/// How deep tables may read one another. Each level is a statement inside a callback, on the host's own stack.
pub const MOST_NESTED_TABLES: usize = 32;

/// How long the first rows of a pasted query's table are searched for a value in each column. A column that is NULL for so
/// long is taken to hold integers, and a wrong guess only leaves the query with SQLite.
pub const SAMPLING_TIME: Duration = Duration::from_millis(10);

/// While the inputs of a pasted CTE are read, SQLite gets one part in so many of the time to find its rows itself. So the
/// reading takes half as long again at worst, and is given up after three times what SQLite needs.
pub const RIVAL_SHARE_OF_TIME: u32 = 3;

/// The instructions of reading between two of its turns: a few milliseconds. Small tables are read before the first.
pub const RIVAL_PERIOD: usize = 100_000;

/// Its first turn comes so many instructions later for each of the CTE's first rows. It queues all of those in one step,
/// which costs several times as much as reading them.
pub const RIVAL_COST_OF_FIRST_ROW: usize = 64;
