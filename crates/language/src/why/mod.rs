//! Programs that say why a fact holds, or why it does not.
//!
//! An [`Inquiry`] derives them from the checked program, and the engine runs them as it runs any other. So a proof
//! agrees with the result in every type, function and error. Each comes with a [`layout`] that says how its outputs
//! make up a tree.
//!
//! `steps` pairs each rule with its wording, `totals` adds the steps of recursive aggregates, and `doubling`
//! replaces a closure that would be too slow to trace.
//! For a fact that holds, `model` computes the facts that its proofs can have, and `proof` picks one of least height,
//! with the help of `groups` for aggregates, `reach` to stay near the fact, and `dropped` for facts that did not last.
//! Where `spread` sees that demand saves nothing, `sweep` finds the heights in one run of the whole program.
//! For a fact that does not hold, `attempts` finds how far each rule gets, in the order that `prefixes` gives its literals.

mod attempts;
mod doubling;
mod draft;
mod dropped;
mod groups;
mod inquiry;
pub mod layout;
mod model;
mod prefixes;
mod proof;
mod reach;
mod spread;
mod steps;
mod sweep;
mod totals;
mod wanted;

pub use inquiry::{Derived, Inquiry, Reach, Swept};
