//! The translation's thresholds, each with the reason for its value.

/// How deep sqlparser may recurse. It runs on the host's stack, and backtracks at each level.
pub const MOST_PARSER_DEPTH: usize = 32;

/// The operators in one SELECT. A chain of them is a tree as deep as it is long, which is printed and dropped by
/// recursion.
pub const MOST_OPERATORS: usize = 200;

/// The WITH lists and CTEs of one query. The search for a CTE's readers takes time in their square.
pub const MOST_CTES: usize = 500;

/// The alternatives of one rule. Each becomes a rule of its own with all the joins, where the host joins once.
pub const MOST_ALTERNATIVES: usize = 32;

/// The digits of a decimal constant that becomes a float. Up to here every way to convert it gives the same float.
pub const EXACT_FLOAT_DIGITS: usize = 15;

/// The rules that a CTE's first part becomes when it runs. Beyond that, one input is quicker to plan.
pub const MOST_FIRST_RULES: usize = 4;
