//! Finds an order for the groups of a recursion through sums.
//!
//! A rule must read only a group's final totals. Any order in which no addend reaches a group that has been read gives
//! that. There are three ways to one, and a stratum takes the first that applies:
//!
//! - [`thresholds`]: no order is needed, as the rules only test totals against thresholds;
//! - [`counter`]: the rules show that one column only ever moves in one direction;
//! - [`dependencies`]: the data must show it, in a graph that is computed beforehand.

mod counter;
mod dependencies;
mod flow;
mod recursion;
mod thresholds;

pub(crate) use self::dependencies::add_dependencies;
use self::recursion::Recursion;
use crate::ir::{GroupOrder, Merge, Program, RelationId};

/// Sets the order of each relation of the stratum that has totals.
pub(crate) fn choose_order(program: &mut Program, stratum: &[RelationId]) {
    let recursion = Recursion::new(program, stratum);
    let orders = thresholds::orders(&recursion).or_else(|| counter::orders(&recursion));
    let orders = orders.unwrap_or_else(|| vec![GroupOrder::Graph(None); stratum.len()]);
    for (&relation, order) in stratum.iter().zip(orders) {
        if let Merge::Totals(totals) = &mut program.relations[relation].merge {
            totals.order = order;
        }
    }
}
