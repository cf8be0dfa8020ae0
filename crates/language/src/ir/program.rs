//! Programs and their relations.

use std::sync::Arc;

use super::{Column, Composite, Rule, Value};

/// An index into [`Program::relations`].
pub type RelationId = usize;

#[derive(Debug, Clone, Default)]
pub struct Program {
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    pub composites: Vec<Composite>,
    /// The text constants in the order that `ord` numbers them. Empty unless a rule calls `ord`.
    pub symbols: Vec<String>,
    /// At most one for a relation.
    pub policies: Vec<Policy>,
}

/// `.policy`: the workers that may derive a relation's facts, and those that may use them.
///
/// Each list of columns names one worker by its hash. With no list, every worker may.
#[derive(Debug, Clone)]
pub struct Policy {
    pub relation: RelationId,
    pub produce: Vec<Vec<usize>>,
    pub consume: Vec<Vec<usize>>,
}

#[derive(Debug, Clone)]
pub struct Relation {
    /// Unique in the program. The name of a relation that the author did not write holds an `@`.
    pub name: String,
    /// Every value that the relation can hold fits its column's type.
    pub columns: Vec<Column>,
    pub source: Source,
    pub merge: Merge,
    /// `.limitsize`: the relation's stratum stops growing once it has this many rows.
    pub size_limit: Option<usize>,
    /// For a relation that a rewrite made, the relation it stands in for.
    pub stands_for: Option<RelationId>,
}

/// Where a relation's rows come from. Only `Rules` relations are heads of rules.
#[derive(Debug, Clone)]
pub enum Source {
    Rules,
    /// Column `i` is column `columns[i]` of the table given for the input `name`, and has its type.
    Table {
        name: String,
        columns: Vec<usize>,
    },
    /// Facts in the program's text, or a parameter.
    Facts(Arc<Vec<Vec<Value>>>),
}

/// What happens when a fact is derived. Relations that are not `Rules` are `Set`s.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Merge {
    Set,
    /// Of the rows that agree on the other columns, only the least or greatest in `column` stays.
    /// NULL loses to every value.
    Best {
        column: usize,
        greatest: bool,
    },
    /// `choice-domain`: a fact is dropped if an earlier one agrees with it on one of these keys.
    Choice(Vec<Vec<usize>>),
}
