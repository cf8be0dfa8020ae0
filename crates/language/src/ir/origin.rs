//! Where a rule comes from.

use std::fmt;
use std::sync::Arc;

use crate::Place;

/// The written rule that a rule comes from, or else what made it.
///
/// All the rules that lowering, rewrites and strategies make of one written rule have its place, text and cause.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    /// The `position` as text, such as `prog.dl:3:1`.
    pub place: String,
    /// The start of the written rule, on one line. For any other cause, the name of the written
    /// relation that the rule serves.
    pub text: String,
    /// Where the written rule starts. For any other cause, a declaration or a rule of that relation.
    pub position: Option<Place>,
    /// What gave rise to the rule.
    pub cause: Cause,
    /// What rewrites have done to its body, each once.
    pub reshapings: Vec<Reshaping>,
}

/// A change that gives a rule another algorithm. It displays as a line of a plan.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reshaping {
    /// It has the body of a rule of this relation in place of an atom.
    Unfolded(String),
    /// It has expressions that can fail from another written rule, given as its origin displays.
    Borrowed(String),
    /// It derives only what one reader asks of a product.
    Asked,
    /// It folds one side of a join in an aggregate, ahead of the aggregate over the whole.
    Folded,
    /// It has two aggregates over ranges in place of one over rows that form none.
    Parted,
    /// It stores the part of an aggregate's body that is the same for every range.
    Joined,
    /// It stores the rows of an atom that pass its semi-joins.
    Reduced,
    /// It has a minimum or a maximum in place of a test that no row lies between two.
    Extreme,
    /// It computes a minimum or a maximum from the few rows at which that can occur.
    Monotone,
    /// It applies what a sum is given to the total, and not to each row.
    Factored,
    /// It tells the pairs that only one instantiation gives from those that several may.
    Distinct,
    /// It has the least or greatest value in place of an atom that only has to lie between two others.
    Earliest,
}

/// What gave rise to a rule.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The caller built the rule. No rule that this crate makes has this cause.
    #[default]
    Caller,
    /// The written rule with this number. Facts and rules are counted from 0 once components are
    /// expanded, so each instance of a component's rule has a number of its own.
    Clause(usize),
    /// It copies a table into a relation that has rules too, or other types.
    Table,
    /// It copies a parameter likewise.
    Parameter,
    /// It copies the facts of the program's text likewise.
    Facts,
    /// It closes an `eqrel`.
    Equivalence,
    /// It lists the edges of a closure, or computes or reads its classes.
    Graph,
    /// It ties a `debug_delta` to the relation that it traces.
    DebugDelta,
    /// It starts a search at the values that are asked for.
    Search,
    /// It starts a closure that was made linear from its exit facts.
    Linearization,
    /// It gives each restricted version its share of exit facts that were computed beforehand.
    Seeding,
    /// It selects one part of a goal that is computed whole.
    Part,
    /// It unites the overlapping results of a cluster's tasks.
    Deduplication,
}

impl Origin {
    pub(crate) fn new(cause: Cause, position: Option<Place>, text: String) -> Arc<Origin> {
        let place = position.as_ref().map(Place::to_string).unwrap_or_default();
        Arc::new(Origin { place, text, position, cause, reshapings: Vec::new() })
    }

    /// The origin of the rule after one more change.
    pub(crate) fn with(&self, reshaping: Reshaping) -> Arc<Origin> {
        let mut origin = self.clone();
        origin.reshapings.extend((!self.reshapings.contains(&reshaping)).then_some(reshaping));
        Arc::new(origin)
    }

    /// The origin of the rule once it has the body of `definition`, a rule of the relation `name`.
    pub(crate) fn with_unfolded(&self, name: String, definition: &Origin, can_fail: bool) -> Arc<Origin> {
        let borrowed = can_fail.then(|| Reshaping::Borrowed(definition.to_string()));
        let earlier = definition.reshapings.iter().cloned();
        earlier.chain(borrowed).fold(self.with(Reshaping::Unfolded(name)), |origin, next| origin.with(next))
    }

    /// As it displays, and then the other written rules that a failing expression may be from.
    pub fn show_for_failure(&self) -> String {
        let borrowed = self.reshapings.iter().filter_map(|reshaping| match reshaping {
            Reshaping::Borrowed(rule) => Some(format!(" or in {rule}")),
            _ => None,
        });
        borrowed.fold(self.to_string(), |shown, other| shown + &other)
    }
}

/// Such as `the rule at prog.dl:3:1: p(x) :- q(x).`, to follow "in" in a message.
impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Origin { place, text, .. } = self;
        let work = match self.cause {
            Cause::Caller | Cause::Clause(_) => return write!(f, "the rule at {place}: {text}"),
            Cause::Table => "the reading of the table of",
            Cause::Parameter => "the reading of the parameter",
            Cause::Facts => "the reading of the facts of",
            Cause::Equivalence => "the closure of the equivalence relation",
            Cause::Graph => "the graph of",
            Cause::DebugDelta => "the tracing of iterations for",
            Cause::Search => "the start of the search for",
            Cause::Linearization => "the start of the linear form of",
            Cause::Seeding => "the splitting of the exit facts of",
            Cause::Part => "the selection of a part of",
            Cause::Deduplication => "the union of the parts of",
        };
        write!(f, "{work} `{text}`")?;
        self.position.as_ref().map_or(Ok(()), |position| write!(f, " at {position}"))
    }
}

impl fmt::Display for Reshaping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Reshaping::Unfolded(name) => write!(f, "unfolded: `{name}` is a product, so its body stands in its place"),
            Reshaping::Borrowed(rule) => write!(f, "unfolded: has expressions of {rule}"),
            Reshaping::Asked => f.write_str("on demand: only what one reader asks of this product is computed"),
            Reshaping::Folded => {
                f.write_str("folded early: one side of the join is folded once for each row of the rest")
            }
            Reshaping::Parted => f.write_str("in two ranges: an aggregate is their sum or their difference"),
            Reshaping::Joined => f.write_str("joined once: an aggregate reads ranges of this relation"),
            Reshaping::Reduced => f.write_str("reduced first: a comparison searches these rows for any one match"),
            Reshaping::Monotone => f.write_str("monotone: only the rows that can give the best value are looked at"),
            Reshaping::Factored => f.write_str("factored: what is the same for every row is applied to the total"),
            Reshaping::Distinct => f.write_str("counted apart: only the pairs that several rows may give are listed"),
            Reshaping::Earliest => {
                f.write_str("first that fits: one row stands for all that may lie between two others")
            }
            Reshaping::Extreme => {
                f.write_str("nearest row: that no row lies between is found as a minimum or a maximum")
            }
        }
    }
}
