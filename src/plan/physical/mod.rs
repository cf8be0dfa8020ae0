//! Optimised logical plans to clauses, and the choices that all clauses share: domains, lanes and scans.

mod clause;
mod closure;
mod condition;
mod disjoint_sets;
mod domains;
mod expressions;
mod flatten;
mod formula;
mod fuse;
mod graph;
mod lanes;
mod linear;
mod measure;
mod numeric;
mod position;
mod restate;
mod scans;
mod simplify;
mod stage;
mod ties;

pub(crate) use clause::{Access, Aggregation, Body, Clause, Composing, DomainId, Operation};
pub use condition::Condition;
pub(crate) use domains::{DomainPlan, Domains, assign_domains};
pub(crate) use flatten::flatten_stratum;
pub(crate) use formula::Formula;
pub(crate) use graph::{GraphPlan, View};
pub(crate) use lanes::{choose_lanes, stays_masked};
pub(crate) use linear::{Definitions, Linear};
pub(crate) use measure::Measure;
pub(crate) use numeric::{Number, Numeric, Variable, bits_of};
pub(crate) use position::{ByPosition, Position};
pub use scans::Scan;
pub(crate) use scans::collect_scans;
pub(crate) use stage::{Stage, Stratum};
pub(crate) use ties::Ties;
