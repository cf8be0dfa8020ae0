//! The thresholds for splitting text, each with the reason for its value.

/// The bytes that are decoded at a time. They stay in the processor's cache meanwhile.
pub const PIECE_BYTES: usize = 1 << 16;

/// A file's layout is worked out from this much of its start: thousands of rows, as a rule.
pub const HEAD_BYTES: usize = 1 << 18;

/// The lines that a head has at least, unless they are too long for that: a title, a header and some rows.
pub const HEAD_LINES: usize = 8;

/// The rows that show a file's delimiter and header: enough to outvote a few odd ones.
pub const SAMPLE_ROWS: usize = 50;

/// The end of a field is looked for byte by byte this far, which covers most numbers.
pub const SHORT_FIELD_BYTES: usize = 10;
