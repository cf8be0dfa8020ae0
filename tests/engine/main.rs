//! Tests of the library through its public interface. They are one binary, as linking is slow.

mod calls;
mod constants;
mod counting;
mod demand;
mod fixture;
mod forms;
mod limits;
mod long_rules;
mod memory;
mod naive;
mod nulls;
mod parallel;
mod pitfalls;
mod random;
mod records;
mod types;
mod variables;
