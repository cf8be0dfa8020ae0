//! The relations that read no table, where the author may think that they do.

use super::reviewer::Reviewer;
use crate::front::source::nearest;
use crate::front::syntax::Formula;
use crate::ir::RelationId;
use crate::{Warning, WarningCode};

/// A table or a view of the host's that has the name of a relation with rules or facts.
#[derive(Debug, Clone)]
pub struct StoredTable {
    /// The relation's name.
    pub relation: String,
    /// The number of its columns, if the host knows that.
    pub width: Option<usize>,
    /// Words among which are the names of its columns, if the host knows those.
    pub names: Option<Vec<String>>,
}

impl Reviewer<'_> {
    pub fn hidden_tables(&self, stored: &[StoredTable]) -> Vec<Warning> {
        stored.iter().filter_map(|table| self.hidden_table(table)).collect()
    }

    fn hidden_table(&self, table: &StoredTable) -> Option<Warning> {
        let id =
            *self.unit.ids.get(&table.relation).filter(|&&id| self.is_needed[id] && self.schema.feeds[id].is_none())?;
        let relation = &self.unit.relations[id];
        let &(clause, head) = relation.heads.first().filter(|_| !relation.is_input())?;
        let head = &self.clause(clause).heads[head];

        let columns = &self.schema.program.relations[id].columns;
        let is_as_wide = table.width.is_none_or(|width| width == columns.len());
        let has_all = |names: &Vec<String>| {
            columns.iter().all(|column| names.iter().any(|name| name.eq_ignore_ascii_case(&column.name)))
        };
        let has_columns = table.names.as_ref().is_none_or(has_all);
        let could_be_read = is_as_wide || has_columns && (relation.declared.is_some() || !head.labels.is_empty());
        // The result of an earlier run is often kept under the relation's name.
        let is_earlier_result = is_as_wide && has_columns && self.is_result(id);
        if !could_be_read || is_earlier_result {
            return None;
        }
        let what = if self.is_fact(clause) { "fact" } else { "rule" };
        let name = self.spelling(id);
        let message = format!(
            "this {what} hides the table `{name}`, since a relation with rules or facts does not read its table: write \
             `.input {name}` to keep the table's rows too, or give the relation another name"
        );
        self.warning(WarningCode::HiddenTable, head.span, &message)
    }

    fn is_fact(&self, clause: usize) -> bool {
        matches!(&self.clause(clause).body, Formula::And(parts) if parts.is_empty())
    }

    /// Whether it is an output that rules compute from other relations.
    fn is_result(&self, id: RelationId) -> bool {
        let relation = &self.unit.relations[id];
        let is_output = self.goals.contains(&id)
            || !relation.read_by_another
            || self.unit.outputs.iter().any(|output| output.0 == id);
        let reads_another = |&(clause, _): &(usize, usize)| {
            self.clause(clause)
                .atoms_read()
                .iter()
                .any(|atom| self.relation(clause, atom).is_some_and(|read| read != id))
        };
        is_output && relation.heads.iter().any(reads_another)
    }

    pub fn empty_relations(&self) -> Vec<Warning> {
        let is_empty = |&id: &RelationId| {
            let relation = &self.unit.relations[id];
            // One without columns is a flag, which no table could set.
            let has_columns = relation.declared.as_ref().is_some_and(|columns| !columns.is_empty());
            self.is_needed[id] && has_columns && !relation.is_derived() && self.schema.feeds[id].is_none()
        };
        let warning = |id: RelationId| {
            let declared = &self.unit.relations[id].name;
            let name = self.spelling(id);
            let unread = self.unit.relations.iter().filter(|other| other.is_derived() && !other.read_by_another);
            let near = nearest(&declared.text, unread.map(|other| other.name.text.as_str()));
            let message = format!(
                "`{name}` is empty, since it has no rules, no facts and no table: give it a table, and write `.input {name}` \
                 to require one{}",
                near.map(|other| format!(", or rename `{other}` if that is meant for it")).unwrap_or_default()
            );
            self.warning(WarningCode::EmptyRelation, declared.span, &message)
        };
        (0..self.unit.relations.len()).filter(is_empty).filter_map(warning).collect()
    }
}
