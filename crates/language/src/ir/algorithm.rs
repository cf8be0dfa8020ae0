//! The graph algorithms that can compute a relation in place of semi-naive rounds.

use super::Comparison;

/// How a relation is computed. Each of its rules reads one other relation, and only
/// puts that one's columns in order.
///
/// A *node* is a tuple of values. One that holds NULL joins nothing, so a path can end there but not pass through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The relation keeps a minimum or a maximum, its *label*, and its other columns are a node. Its recursive
    /// rules pass the label along an edge. The algorithm gives what the rules would.
    Labels {
        /// Whether each edge has its reverse, so that a connected component has one label.
        is_undirected: bool,
        /// The label passes only if it compares so with the node that it reaches. Where the edges are
        /// undirected, each such node has itself for a label already.
        guard: Option<Comparison>,
    },
    /// Its rules derive edges `(k.., x, y)`, from the node `(k.., x)` to `(k.., y)`. It holds `(k.., x, c)` for each
    /// node on a cycle, where `(k.., c)` is the same for all the nodes of a strongly connected component.
    StrongComponents,
    /// Its rules derive links `(x, y)`, inside a recursion that reads it. It gains `(x, c)` whenever `x` comes into the
    /// class that is named `c`. Earlier rows stay, and stand for parts of a class. NULL belongs to each class that it
    /// is linked to, and unites none.
    GrowingClasses,
}

impl Algorithm {
    /// What plans call it.
    pub fn name(self) -> &'static str {
        match self {
            Algorithm::Labels { is_undirected: true, .. } => "union-find",
            Algorithm::Labels { is_undirected: false, .. } => "search in label order",
            Algorithm::StrongComponents => "strongly connected components",
            Algorithm::GrowingClasses => "incremental union-find",
        }
    }

    /// Whether it takes part in the rounds of a recursion. The others run once, as a stratum of their own.
    pub fn is_incremental(self) -> bool {
        self == Algorithm::GrowingClasses
    }

    /// Whether it compares the values of its relation's last two columns with each other.
    pub fn compares_last_columns(self) -> bool {
        !matches!(self, Algorithm::Labels { guard: None, .. })
    }

    /// A sentence for `datalog_explain`: its name, and the property of the rules that allows it.
    pub(crate) fn reason(self) -> String {
        let why = match self {
            Algorithm::Labels { is_undirected: true, .. } => {
                "the rules pass a label on unchanged and each edge has its reverse, so a component has one label"
            }
            Algorithm::Labels { is_undirected: false, .. } => {
                "the rules pass a label on unchanged, so the first label that reaches a node is its best"
            }
            Algorithm::StrongComponents => "a closure is read both ways, which holds just within a component",
            Algorithm::GrowingClasses => {
                "an equivalence grows in this recursion, so its classes are united after each round"
            }
        };
        format!("By {}: {why}.", self.name())
    }
}
