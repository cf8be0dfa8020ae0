//! What the relations that the author did not name are for.

use super::RelationId;

/// Why lowering, a rewrite or a strategy added a relation.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Purpose {
    /// What it holds.
    pub role: Role,
    /// The written relation that it serves, directly or through other added ones. The query serves itself.
    pub serves: RelationId,
}

/// What an added relation holds of the relation that it serves.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// The answers of the `?-`.
    Query,
    /// The rows of its table, before conversion.
    Table,
    /// The values of its parameter, before conversion.
    Parameter,
    /// Its facts in the program's text.
    Facts,
    /// The constants of an `in` in one of its rules.
    Listed,
    /// A row for each instantiation that the aggregates in its heads fold.
    Rows,
    /// The keys of the groups that those aggregates fold.
    Groups,
    /// The columns in which those aggregates are folded, where they are not its own.
    Totals,
    /// The facts that it is given without aggregates.
    Given,
    /// The values that a `count(distinct ...)` counts.
    Values,
    /// The pairs of its groups of which the first may feed the second.
    Dependencies,
    /// The pairs that the rules of an `eqrel` derive, before the closure, or the steps of another closure.
    Links,
    /// The closure of an `eqrel` that keeps only some of its pairs.
    Closure,
    /// Each node of a closure with the name of its class, or with the best value that reaches it.
    Labels,
    /// The start of each path, with the class in which it ends.
    Starts,
    /// The members of each class, or of each group whose members are all linked.
    Members,
    /// What a reader needs to know of each class.
    Summary,
    /// Some of its columns, with the keys that equal values share where those can differ, as 30 days and a month do.
    Keyed,
    /// Its facts, before those whose groups are such equal values are merged.
    Forms,
    /// The facts that are asked for. It has a class for each column of the relation that it stands for,
    /// also for those that it drops.
    Restricted(Vec<ArgumentClass>),
    /// The values that are asked for.
    Demand,
    /// The values that a search from the bound end has reached.
    Search,
    /// The exit facts of a closure that was made linear.
    Base,
    /// The columns and the facts of a product that one reader asks for.
    Asked,
    /// The partial results that the aggregates in its heads fold.
    Partial,
    /// The part of the body of one of its aggregates that is the same for every range.
    Joined,
    /// The rows of one side of its pairs, with as few as possible for each value that the pairs keep.
    Side,
    /// Those of its pairs that several rows may give.
    Repeated,
    /// The rows of which a comparison in one of its rules needs any one.
    Witnesses,
    /// The exit facts whose pivot is computed.
    Seed,
    /// The facts that were sent to one worker.
    Inbox,
    /// The facts that one worker has to send.
    Outbox,
    /// All facts of a goal of which only a part is returned.
    Whole,
    /// The results of a cluster's tasks, before they are deduplicated.
    Overlapping,
    /// What it takes to explain one of its facts.
    Proof,
}

/// What is known of an argument when its relation is asked (Van Gelder, §2).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ArgumentClass {
    /// Known before the program runs.
    Constant,
    /// Bound to a set of values while the program runs.
    Dynamic,
    /// Some value must exist, but nothing uses it.
    Existential,
    /// To be found.
    Free,
}

impl ArgumentClass {
    /// Its letter in a binding pattern such as `path(c, f)`.
    pub fn letter(self) -> char {
        match self {
            ArgumentClass::Constant => 'c',
            ArgumentClass::Dynamic => 'd',
            ArgumentClass::Existential => 'e',
            ArgumentClass::Free => 'f',
        }
    }
}

impl Role {
    /// The name that plans show for a relation with this role, which is made from the relation `owner`.
    pub(crate) fn name_after(&self, owner: &str) -> String {
        let suffix = match self {
            Role::Restricted(classes) => &classes.iter().map(|class| class.letter()).collect::<String>(),
            Role::Query => "",
            Role::Table => "table",
            Role::Parameter => "parameter",
            Role::Facts => "facts",
            Role::Listed => "listed",
            Role::Rows => "rows",
            Role::Groups => "groups",
            Role::Totals => "totals",
            Role::Given => "given",
            Role::Values => "values",
            Role::Dependencies => "dependencies",
            Role::Links => "links",
            Role::Closure => "closure",
            Role::Labels => "labels",
            Role::Starts => "starts",
            Role::Members => "members",
            Role::Summary => "summary",
            Role::Keyed => "keyed",
            Role::Forms => "forms",
            Role::Demand => "demand",
            Role::Search => "search",
            Role::Base => "base",
            Role::Asked => "asked",
            Role::Partial => "partial",
            Role::Joined => "joined",
            Role::Side => "side",
            Role::Repeated => "repeated",
            Role::Witnesses => "witnesses",
            Role::Seed => "seed",
            Role::Inbox => "in",
            Role::Outbox => "out",
            Role::Whole => "whole",
            Role::Overlapping => "overlapping",
            Role::Proof => "proof",
        };
        format!("{owner}@{suffix}")
    }

    /// The words that go before the written relation in a message. There are none if the relation
    /// holds that one's own facts.
    pub(super) fn description(&self) -> &'static str {
        match self {
            Role::Query
            | Role::Totals
            | Role::Given
            | Role::Closure
            | Role::Forms
            | Role::Restricted(_)
            | Role::Whole
            | Role::Overlapping => "",
            Role::Table => "the table of ",
            Role::Parameter => "the parameter ",
            Role::Facts => "the list of facts of ",
            Role::Listed => "a list of constants in a rule of ",
            Role::Rows | Role::Values => "the input of the aggregates of ",
            Role::Dependencies => "the order of the groups of ",
            Role::Groups => "the set of groups of ",
            Role::Links => "the set of pairs given for ",
            Role::Labels | Role::Starts | Role::Members => "the set of classes of ",
            Role::Summary => "a summary of the classes of ",
            Role::Keyed => "an index on ",
            Role::Demand => "the set of values asked of ",
            Role::Asked => "what is asked of ",
            Role::Partial => "the set of partial aggregates of ",
            Role::Side => "one side of the pairs of ",
            Role::Repeated => "some of the pairs of ",
            Role::Witnesses => "a join in a rule of ",
            Role::Joined => "the input of an aggregate of ",
            Role::Search => "the search for ",
            Role::Base | Role::Seed => "the set of exit facts of ",
            Role::Proof => "the search for a proof in ",
            Role::Inbox | Role::Outbox => "a worker's share of ",
        }
    }
}
