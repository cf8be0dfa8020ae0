//! The answer to "why?", as nodes and as rows.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::Schema;
use loadshare_language::why::layout::{Citation, Kind};

use crate::{Column, Error, Result, Type, arrow_field};

/// Why a fact holds, or why it does not: a tree whose nodes come after their parents.
///
/// It displays as an indented tree.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Proof {
    nodes: Vec<ProofNode>,
}

/// One node of a [`Proof`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ProofNode {
    /// The place of its parent among the nodes. The root has none.
    pub parent: Option<usize>,
    /// The root's is 0.
    pub depth: usize,
    /// What it says.
    pub kind: Kind,
    /// The atom or the literal with its values, as a program would write it.
    pub fact: String,
    /// The rule that derives the fact, or that has the literal.
    pub rule: Option<Arc<str>>,
    /// The line of that rule, or of a fact in the program's text.
    pub line: Option<usize>,
    /// The place of an earlier node that says the same, and has the children that this one would have.
    pub repeats: Option<usize>,
}

/// The columns of `datalog_why`.
pub fn why_columns() -> Vec<Column> {
    use Type::{Int64, Text};
    let columns = [
        ("node", Int64),
        ("parent", Int64),
        ("depth", Int64),
        ("kind", Text),
        ("fact", Text),
        ("rule", Text),
        ("line", Int64),
    ];
    columns.map(|(name, ty)| Column { name: name.to_owned(), ty }).into()
}

impl Proof {
    /// Whether the fact holds.
    pub fn holds(&self) -> bool {
        self.nodes[0].kind != Kind::Missing
    }

    /// The root, and then each node before its children and after all that its earlier siblings lead to.
    pub fn nodes(&self) -> &[ProofNode] {
        &self.nodes
    }

    /// The rows of `datalog_why`, with [`why_columns`], for some of the nodes.
    pub fn to_batch(&self, nodes: std::ops::Range<usize>) -> Result<RecordBatch> {
        let part = &self.nodes[nodes.clone()];
        let text_bytes = part.iter().map(|node| node.fact.len() + node.rule.as_ref().map_or(0, |rule| rule.len()));
        if text_bytes.sum::<usize>() > i32::MAX as usize {
            return Err(Error::Memory(format!("the texts of {} nodes of the proof exceed 2 GB together", part.len())));
        }
        let numbers = |number: fn(&ProofNode) -> Option<usize>| -> ArrayRef {
            Arc::new(part.iter().map(|node| number(node).map(|number| number as i64)).collect::<Int64Array>())
        };
        let texts = |text: fn(&ProofNode) -> Option<&str>| -> ArrayRef {
            Arc::new(part.iter().map(text).collect::<StringArray>())
        };
        let arrays = vec![
            Arc::new(Int64Array::from_iter_values(nodes.map(|node| node as i64))),
            numbers(|node| node.parent),
            numbers(|node| Some(node.depth)),
            texts(|node| Some(node.kind.name())),
            texts(|node| Some(&node.fact)),
            texts(|node| node.rule.as_deref()),
            numbers(|node| node.line),
        ];
        Ok(RecordBatch::try_new(Arc::new(Schema::new(Vec::from_iter(why_columns().iter().map(arrow_field)))), arrays)?)
    }
}

/// A proof that is being written, within some memory.
pub(super) struct Nodes {
    pub list: Vec<ProofNode>,
    spare_bytes: usize,
}

impl Nodes {
    pub fn new(spare_bytes: usize) -> Nodes {
        Nodes { list: Vec::new(), spare_bytes }
    }

    /// Adds a node, and returns its place.
    pub fn add(&mut self, parent: Option<usize>, kind: Kind, fact: String, rule: Option<&Citation>) -> Result<usize> {
        self.spare_bytes = self.spare_bytes.checked_sub(size_of::<ProofNode>() + fact.len()).ok_or_else(too_large)?;
        self.list.try_reserve(1).map_err(|_| too_large())?;
        self.list.push(ProofNode {
            parent,
            depth: parent.map_or(0, |parent| self.list[parent].depth + 1),
            kind,
            fact,
            rule: rule.map(|rule| rule.text.clone()),
            line: rule.map(|rule| rule.line),
            repeats: None,
        });
        Ok(self.list.len() - 1)
    }

    pub fn finish(self) -> Proof {
        Proof { nodes: self.list }
    }
}

pub(super) fn too_large() -> Error {
    Error::Memory("out of memory: the proof does not fit in memory_limit. Raise the limit".to_owned())
}
