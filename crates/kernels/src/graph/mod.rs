//! Graphs over dense numbers, and the algorithms on them that take linear time.

mod adjacency;
mod classes;
mod components;
mod forest;
mod nodes;
mod pairs;

pub use adjacency::Adjacency;
pub use classes::Classes;
pub use components::{ACYCLIC, strong_components};
pub use forest::Forest;
pub use nodes::{Node, Nodes};
