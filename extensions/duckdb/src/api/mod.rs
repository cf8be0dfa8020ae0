//! DuckDB's C API in Rust's terms. Nothing here knows about programs.

pub mod builder;
pub mod dictionary;
pub mod function;
pub mod handles;
mod nested;
pub mod read;
pub mod types;
pub mod write;
