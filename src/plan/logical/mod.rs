//! Rules to DataFusion logical plans.
//!
//! A stratum is a `Fixpoint` node, which says how each of its relations merges facts. Below it is a `Derive` node for
//! each rule, which names the head, over DataFusion's own scans, filters, joins, projections and aggregates.

mod expressions;
mod fixpoint;
mod folds;
mod intrinsic;
mod lateral;
mod lower;
mod opaque;
mod optimize;
mod source;

pub(super) use expressions::{ARITHMETIC, COMPARISONS, is_native};
pub(crate) use fixpoint::Head;
pub(super) use fixpoint::{Derive, Fixpoint};
pub(super) use intrinsic::{Intrinsic, Meaning};
pub(super) use lateral::{Generator, Lateral};
pub(super) use lower::Lowering;
pub(super) use source::RelationSource;
