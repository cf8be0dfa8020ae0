//! Facts as messages show them.

use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::{RelationId, Type};

use super::Values;
use super::text::excerpt;

impl Values {
    /// Such as `need("wheel", _)`, given the words of some of the relation's columns.
    ///
    /// A relation that folds for another can have several columns for one of that, with its name. The last word counts.
    pub fn show_fact(&self, relation: RelationId, words: impl Iterator<Item = (usize, Word)>) -> String {
        let program = &self.plan.program;
        let written = &program.relations[program.written_relation(relation)].columns;
        let mut arguments = vec!["_".to_owned(); written.len()];
        for (column, word) in words {
            let name = &program.relations[relation].columns[column].name;
            let Some(place) = written.iter().position(|other| other.name == *name) else { continue };
            let domain = self.plan.domains.columns[relation][column];
            arguments[place] = match self.domains[domain].ty {
                _ if word == NULL => "null".to_owned(),
                Type::Text | Type::Interval => excerpt(&self.format(domain, word)),
                _ => self.format(domain, word),
            };
        }
        format!("{}({})", program.written_name(relation), arguments.join(", "))
    }
}
