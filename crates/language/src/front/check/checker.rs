//! What the passes over a program's rules share.

use std::sync::Arc;

use super::schema::Schema;
use super::totals::Unfolded;
use crate::front::limits::Budget;
use crate::front::source::{Sources, Span};
use crate::front::unit::Unit;
use crate::front::wording::Notes;
use crate::front::{RareValues, Signatures};
use crate::ir::{Cause, Origin, Value};

pub struct Checker<'a> {
    pub unit: &'a Unit,
    pub sources: &'a Sources,
    pub signatures: &'a dyn Signatures,
    pub schema: Schema,
    pub budget: Budget,
    /// The ground facts of each named relation.
    pub facts: Vec<Vec<Vec<Value>>>,
    /// What the tables are taken to hold.
    pub expected: RareValues,
    /// Whether some rule was lowered in a way that is right only if no table holds NULL.
    pub assumes_no_null: bool,
    /// The relations whose aggregates are folded once all rules are there.
    pub unfolded: Vec<Unfolded>,
    /// Kept only for a proof.
    pub notes: Option<Notes>,
}

impl Checker<'_> {
    pub fn origin(&self, cause: Cause, span: Span) -> Arc<Origin> {
        Origin::new(cause, self.sources.place(span), self.sources.excerpt(span))
    }
}
