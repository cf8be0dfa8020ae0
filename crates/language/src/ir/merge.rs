//! How a relation merges a new fact with those that it has, and what follows from that.
//!
//! Other code asks these methods and does not match on [`Merge`]. Their matches are exhaustive, so a
//! new way of merging must answer each question here, and nowhere else in the crate.

use std::fmt;

use super::{Column, Total, Totals};

/// What happens when a fact is derived. Relations that are not `Rules` are `Set`s.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Merge {
    /// Every distinct fact stays.
    Set,
    /// Of the rows that agree on the other columns, only the least or greatest in `column` stays.
    /// NULL loses to every value.
    Best {
        /// The column whose values compete.
        column: usize,
        /// Whether it keeps the maximum, and not the minimum.
        greatest: bool,
    },
    /// As `Best`, where the column holds structs that compete by their first fields alone. A tie leaves the holder.
    BestRow {
        /// The column whose values compete.
        column: usize,
        /// Whether it keeps the maximum, and not the minimum.
        greatest: bool,
    },
    /// `choice-domain`: a fact is dropped if an earlier one agrees with it on one of these keys.
    Choice(Vec<Vec<usize>>),
    /// The facts that agree on some columns are added up into one.
    Totals(Totals),
}

/// The fields of a [`Merge::Best`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Best {
    /// The column whose values compete.
    pub column: usize,
    /// Whether it keeps the maximum, and not the minimum.
    pub greatest: bool,
}

/// How far the evaluation of a relation or a stratum may be rearranged, from most to least.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Nature {
    /// It is a set that only grows.
    Monotone,
    /// A later fact can replace an earlier one, so rules see rows that do not last. The end is the same in any order.
    Improving,
    /// Its result depends on the order or the number of derivations.
    Ordered,
}

/// Why a result depends on the order of derivation. It displays as a clause to follow "as".
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum OrderDependence {
    /// A graph algorithm, which must see all its edges.
    Algorithm,
    /// A `choice-domain`.
    Choice,
    /// A `.limitsize`.
    SizeLimit,
    /// A subsumption that is not a plain minimum or maximum.
    Subsumption,
    /// A call of `autoinc()`.
    Autoinc,
    /// A call of `recursive_iteration_cnt()`.
    Iteration,
    /// A set in one stratum with an [improving](Nature::Improving) relation.
    PassingValues,
    /// Totals, which rules must not read before they are complete.
    Totals,
}

impl Merge {
    /// Whether every derived fact stays, so that partial results can be united in any way.
    pub fn keeps_all(&self) -> bool {
        self.nature() == Nature::Monotone
    }

    /// What it allows, whatever the relation's rules are.
    pub fn nature(&self) -> Nature {
        match self {
            Merge::Set => Nature::Monotone,
            Merge::Best { .. } | Merge::BestRow { .. } => Nature::Improving,
            Merge::Choice(_) | Merge::Totals(_) => Nature::Ordered,
        }
    }

    /// Why its nature is [`Nature::Ordered`], if it is.
    pub fn order_dependence(&self) -> Option<OrderDependence> {
        match self {
            Merge::Set | Merge::Best { .. } | Merge::BestRow { .. } => None,
            Merge::Choice(_) => Some(OrderDependence::Choice),
            Merge::Totals(_) => Some(OrderDependence::Totals),
        }
    }

    /// Whether a row keeps its value in this column for as long as it stays. Only such a column can
    /// be a pivot, be hashed to choose a worker, or be restricted by demand: a value in any other must
    /// meet all its rivals.
    pub fn is_key(&self, column: usize) -> bool {
        match self {
            Merge::Set | Merge::Choice(_) => true,
            Merge::Best { column: best, .. } | Merge::BestRow { column: best, .. } => column != *best,
            Merge::Totals(totals) => totals.of(column).is_none(),
        }
    }

    /// The column in which it keeps a minimum or a maximum, if there is one.
    pub fn best(&self) -> Option<Best> {
        match *self {
            Merge::Best { column, greatest } => Some(Best { column, greatest }),
            Merge::Set | Merge::BestRow { .. } | Merge::Choice(_) | Merge::Totals(_) => None,
        }
    }

    /// The column in which better values replace worse ones, and the total that would keep the same.
    pub(crate) fn as_total(&self) -> Option<(usize, Total)> {
        match *self {
            Merge::Best { column, greatest } => Some((column, if greatest { Total::Max } else { Total::Min })),
            Merge::BestRow { column, greatest } => Some((column, Total::BestRow { greatest })),
            Merge::Set | Merge::Choice(_) | Merge::Totals(_) => None,
        }
    }

    /// How it adds facts up, if it does. Its rules must then keep their instantiations, and not only their heads.
    pub fn totals(&self) -> Option<&Totals> {
        match self {
            Merge::Totals(totals) => Some(totals),
            Merge::Set | Merge::Best { .. } | Merge::BestRow { .. } | Merge::Choice(_) => None,
        }
    }

    /// The lists of columns on each of which only the first fact stays.
    pub fn choice_keys(&self) -> &[Vec<usize>] {
        match self {
            Merge::Choice(keys) => keys,
            Merge::Set | Merge::Best { .. } | Merge::BestRow { .. } | Merge::Totals(_) => &[],
        }
    }

    pub(super) fn show(&self, columns: &[Column]) -> String {
        let name = |column: &usize| columns[*column].name.as_str();
        match self {
            Merge::Set => "set".to_owned(),
            Merge::Totals(totals) => totals.show(name),
            &Merge::BestRow { column, greatest } => {
                format!("{}({})", Total::BestRow { greatest }.name(), name(&column))
            }
            Merge::Best { column, greatest } => format!("{}({})", if *greatest { "max" } else { "min" }, name(column)),
            Merge::Choice(keys) => {
                let show_key = |key: &Vec<usize>| format!("({})", Vec::from_iter(key.iter().map(name)).join(", "));
                format!("choice-domain {}", Vec::from_iter(keys.iter().map(show_key)).join(", "))
            }
        }
    }
}

impl fmt::Display for OrderDependence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Algorithm => "a graph algorithm takes all its edges in turn",
            Self::Choice => "a choice-domain keeps the first fact that is derived",
            Self::Totals => "a group is read only once all its addends are in",
            Self::SizeLimit => ".limitsize stops at a number of rows",
            Self::Subsumption => "a subsumption rule removes facts",
            Self::Autoinc => "autoinc() numbers facts as they are derived",
            Self::Iteration => "recursive_iteration_cnt() counts the iterations",
            Self::PassingValues => "a relation without min or max keeps the passing values of one that has it",
        })
    }
}
