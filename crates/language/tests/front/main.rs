//! Tests of the front end through its public interface.

mod advice;
mod components;
mod diagnostics;
mod files;
mod growth;
mod inputs;
mod long_rules;
mod mutations;
mod orders;
mod origins;
mod snapshots;
mod values;
mod warnings;
mod world;
