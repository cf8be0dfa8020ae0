//! Relations in the terms of the program's author, who knows none of the names that plans show.

use std::collections::HashSet;
use std::sync::Arc;

use super::{Cause, Origin, Program, Purpose, RelationId, Role, Rule};
use crate::tuning::RELATIONS_NAMED;

impl Program {
    /// The written relation that this one serves, or this one if it is written.
    pub fn written_relation(&self, relation: RelationId) -> RelationId {
        self.relations[relation].purpose.as_ref().map_or(relation, |purpose| purpose.serves)
    }

    /// The name of [`Self::written_relation`], which is `query` for the `?-`.
    pub fn written_name(&self, relation: RelationId) -> &str {
        if self.serves_query(relation) { "query" } else { &self.relations[self.written_relation(relation)].name }
    }

    /// A singular noun phrase for a message, such as `` `path` `` or ``the set of values asked of `path` ``.
    pub fn describe_relation(&self, relation: RelationId) -> String {
        let original = self.relations[relation].stands_for.unwrap_or(relation);
        let role = self.relations[original].purpose.as_ref().map_or("", |purpose| purpose.role.description());
        format!("{role}{}", self.quote_written(relation))
    }

    /// The first few of the written relations that these serve, for a message about a whole stratum.
    pub fn describe_relations(&self, relations: &[RelationId]) -> String {
        let mut seen = HashSet::new();
        let mut written = relations.iter().map(|&id| self.written_relation(id)).filter(|id| seen.insert(*id));
        let named: Vec<_> = written.by_ref().take(RELATIONS_NAMED).map(|id| self.quote_written(id)).collect();
        match written.count() {
            0 => named.join(", "),
            more => format!("{} and {more} more", named.join(", ")),
        }
    }

    pub(crate) fn has_role(&self, relation: RelationId, role: Role) -> bool {
        self.relations[relation].purpose.as_ref().is_some_and(|purpose| purpose.role == role)
    }

    /// The purpose of a new relation that is made from `owner`.
    pub(crate) fn purpose(&self, owner: RelationId, role: Role) -> Option<Purpose> {
        Some(Purpose { role, serves: self.written_relation(owner) })
    }

    /// The origin of a rule for `relation` that no written rule causes. It takes its place from `near`.
    pub(crate) fn added_origin(&self, cause: Cause, relation: RelationId, near: Option<&Rule>) -> Arc<Origin> {
        let position = near.and_then(|rule| rule.origin.position.clone());
        Origin::new(cause, position, self.written_name(relation).to_owned())
    }

    fn serves_query(&self, relation: RelationId) -> bool {
        let written = &self.relations[self.written_relation(relation)];
        written.purpose.as_ref().is_some_and(|purpose| purpose.role == Role::Query)
    }

    fn quote_written(&self, relation: RelationId) -> String {
        if self.serves_query(relation) { "the query".to_owned() } else { format!("`{}`", self.written_name(relation)) }
    }
}
