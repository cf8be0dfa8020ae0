//! Turns the recursive CTEs of an SQL query into rules.
