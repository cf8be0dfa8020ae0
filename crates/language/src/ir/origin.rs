//! Where a rule comes from.

use std::fmt;
use std::sync::Arc;

use crate::Place;

/// The written rule that a rule comes from, or else what made it.
///
/// All the rules that lowering, rewrites and strategies make of one written rule share its origin.
#[derive(Debug, Default)]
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
        Arc::new(Origin { place, text, position, cause })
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
