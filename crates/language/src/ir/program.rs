//! Programs and their relations.

use std::sync::Arc;

use super::{Algorithm, Column, Composite, Merge, Purpose, RelationId, Rule, Value};

/// Relations, and the rules that derive them.
#[derive(Debug, Clone, Default)]
pub struct Program {
    /// The written relations, and after them the added ones.
    pub relations: Vec<Relation>,
    /// In no order that has a meaning.
    pub rules: Vec<Rule>,
    /// The record types and algebraic data types.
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
    /// The relation whose facts it places.
    pub relation: RelationId,
    /// The choices of a worker that derives a fact.
    pub produce: Vec<Vec<usize>>,
    /// The choices of a worker that uses a fact in a body.
    pub consume: Vec<Vec<usize>>,
}

/// A set of facts with typed columns.
#[derive(Debug, Clone)]
pub struct Relation {
    /// What plans call it. Messages use [`Program::describe_relation`], and nothing is read out of it.
    pub name: String,
    /// Every value that the relation can hold fits its column's type.
    pub columns: Vec<Column>,
    /// Where its rows come from.
    pub source: Source,
    /// What happens when a fact is derived.
    pub merge: Merge,
    /// `.limitsize`: the relation's stratum stops growing once it has this many rows.
    pub size_limit: Option<usize>,
    /// The graph algorithm that computes it from its rules, if a rewrite chose one.
    pub algorithm: Option<Algorithm>,
    /// For a relation that a rewrite made, the relation it stands in for.
    pub stands_for: Option<RelationId>,
    /// What it is for, unless the author named it.
    pub purpose: Option<Purpose>,
}

/// Where a relation's rows come from. Only `Rules` relations are heads of rules.
#[derive(Debug, Clone)]
pub enum Source {
    /// The rules that have it as their head.
    Rules,
    /// Column `i` is column `columns[i]` of the table given for the input `name`, and has its type.
    Table {
        /// The name of the input.
        name: String,
        /// The positions in the table.
        columns: Vec<usize>,
    },
    /// Facts in the program's text, or a parameter.
    Facts(Arc<Vec<Vec<Value>>>),
}

impl Source {
    /// Among the columns of a `Table`, this stands for none of its own, but for the number of earlier rows that are equal
    /// in the others. It comes last.
    pub const COPY_NUMBER: usize = usize::MAX;
}

impl Relation {
    /// The columns for which [`Merge::is_key`] holds.
    pub fn key_columns(&self) -> Vec<usize> {
        (0..self.columns.len()).filter(|&column| self.merge.is_key(column)).collect()
    }

    /// How it merges facts, for a plan: `set`, `min(d)` or `choice-domain (a), (b, c)`.
    pub fn show_merge(&self) -> String {
        self.merge.show(&self.columns)
    }
}
