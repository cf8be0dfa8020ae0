//! How the parts of a program refer to a relation.

/// An index into [`Program::relations`](super::Program::relations).
pub type RelationId = usize;
