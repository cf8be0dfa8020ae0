//! Relations that fold what their rules derive into one row a group, and the order in which the groups are folded.

use std::sync::Arc;

use super::RelationId;

/// The fields of a [`Merge::Totals`](super::Merge::Totals).
///
/// A rule of such a relation derives an *addend* for each distinct instantiation of its body's variables. The addends
/// that agree on the columns which are not folded are a *group*, and make one fact.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Totals {
    /// The folded columns, ascending.
    pub columns: Vec<(usize, Total)>,
    /// When rules get to read a group.
    pub order: GroupOrder,
}

/// How the values of a group's addends make one, of the same type. NULL is skipped, and is the total of no values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Total {
    /// Their sum.
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// Of the equal values whose key is in the column before: the least that the group has when it is first read.
    Form,
    /// Of lists: all their elements but NULL, in order.
    List,
    /// Of structs: one whose first field is best, as for [`Merge::BestRow`](super::Merge::BestRow).
    BestRow {
        /// Whether the greatest is best, and not the least.
        greatest: bool,
    },
}

/// When the rules of a recursion get to read a group.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum GroupOrder {
    /// Whenever its totals have changed. No rule does more with them than to test that they have passed a threshold.
    Any {
        /// The sums that are tested, which must not fall.
        tested: Vec<usize>,
    },
    /// Once, in the order of a column that each recursive rule moves in one direction.
    Counter {
        /// The column.
        column: usize,
        /// Whether rules count down.
        descending: bool,
        /// Of the groups of a stratum that have one counter, those of a lower rank come first.
        rank: usize,
    },
    /// Once, after the groups that feed it. The graph is that of the whole stratum, and scheduling fills it in.
    Graph(Option<Arc<Dependencies>>),
}

/// Which facts of a stratum may feed which, whatever their totals turn out to be.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dependencies {
    /// The relations of the stratum. The facts that agree on the listed columns, but for any [`Total::Form`], are one
    /// *node* of the graph.
    pub nodes: Vec<(RelationId, Vec<usize>)>,
    /// The edges.
    pub edges: Vec<Edges>,
}

/// A finished relation, each row of which says that one node feeds another.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Edges {
    /// The relation.
    pub relation: RelationId,
    /// The node that feeds.
    pub from: Endpoint,
    /// The node that is fed.
    pub to: Endpoint,
    /// Whether rules join on the first node, so that a row with NULL there is no edge.
    pub is_joined: bool,
}

/// Where a row of [`Edges`] has a node.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Endpoint {
    /// An index into [`Dependencies::nodes`].
    pub kind: usize,
    /// A column of the row for each column of the node.
    pub columns: Vec<usize>,
}

impl Totals {
    /// Those of a relation that no rule of its stratum reads.
    pub(crate) fn new(columns: Vec<(usize, Total)>) -> Self {
        Totals { columns, order: GroupOrder::Any { tested: Vec::new() } }
    }

    /// How a column is folded, unless it is one of those that make a group.
    pub fn of(&self, column: usize) -> Option<Total> {
        self.columns.iter().find(|(folded, _)| *folded == column).map(|(_, total)| *total)
    }

    /// Whether the column only shows the form of a group's value.
    pub fn is_form(&self, column: usize) -> bool {
        self.of(column) == Some(Total::Form)
    }

    /// Whether an addend that came twice would change a total.
    pub fn counts(&self) -> bool {
        self.columns.iter().any(|(_, total)| matches!(total, Total::Sum | Total::List))
    }

    /// The graph that orders the groups, if one does and has been scheduled.
    pub fn dependencies(&self) -> Option<&Arc<Dependencies>> {
        if let GroupOrder::Graph(dependencies) = &self.order { dependencies.as_ref() } else { None }
    }

    /// For a plan, given the name of each column.
    pub(super) fn show<'a>(&self, name: impl Fn(&usize) -> &'a str) -> String {
        let show_total = |(column, total): &(usize, Total)| format!("{}({})", total.name(), name(column));
        let totals = Vec::from_iter(self.columns.iter().map(show_total)).join(", ");
        match &self.order {
            GroupOrder::Any { tested } if tested.is_empty() => totals,
            GroupOrder::Any { .. } => format!("{totals}, read as it grows"),
            GroupOrder::Counter { column, descending, .. } => {
                format!("{totals} by {} {}", if *descending { "falling" } else { "rising" }, name(column))
            }
            GroupOrder::Graph(_) => format!("{totals} in topological order"),
        }
    }
}

impl Total {
    pub(super) fn name(self) -> &'static str {
        match self {
            Total::Sum => "sum",
            Total::Min => "min",
            Total::Max => "max",
            Total::Form => "form",
            Total::List => "list",
            Total::BestRow { greatest: false } => "arg_min",
            Total::BestRow { greatest: true } => "arg_max",
        }
    }
}
