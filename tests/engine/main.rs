//! Tests of the library through its public interface. They are one binary, as linking is slow.

mod api;
mod calls;
mod constants;
mod counting;
mod demand;
mod fixture;
mod forms;
mod graphs;
mod limits;
mod lists;
mod long_rules;
mod memory;
mod naive;
mod nulls;
mod pairs;
mod parallel;
mod pitfalls;
mod plans;
mod random;
mod records;
mod released_api;
mod searches;
mod totals;
mod types;
mod variables;
mod why;
