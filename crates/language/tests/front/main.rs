//! Tests of the front end through its public interface.

mod files;
mod growth;
mod mutations;
mod snapshots;
mod values;
mod world;
