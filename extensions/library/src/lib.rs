//! The one shared library that DuckDB, SQLite and the Python package load, so that a package holds the engine once.
//!
//! Neither extension links to its host, which hands over a table of its functions. So each host calls its own entry
//! point, and the other lies idle.

pub use datalog_duckdb::datalog_init_c_api;
pub use datalog_sqlite::sqlite3_datalog_init;
