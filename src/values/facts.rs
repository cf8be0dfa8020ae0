//! Facts as messages show them.

use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::{RelationId, Type};

use super::Values;
use super::text::excerpt;

impl Values {
    /// Such as `need("wheel", _)`, given the words of some of the relation's columns.
    pub fn show_fact(&self, relation: RelationId, words: impl Iterator<Item = (usize, Word)>) -> String {
        let domains = &self.plan.domains.columns[relation];
        let mut arguments = vec!["_".to_owned(); domains.len()];
        for (column, word) in words {
            arguments[column] = match self.domains[domains[column]].ty {
                _ if word == NULL => "null".to_owned(),
                Type::Text => excerpt(&self.format(domains[column], word)),
                _ => self.format(domains[column], word),
            };
        }
        let program = &self.plan.program;
        // A relation that folds for another may have more columns than that.
        let arity = program.relations[program.written_relation(relation)].columns.len();
        while arguments.len() > arity && arguments.last().is_some_and(|last| last == "_") {
            arguments.pop();
        }
        format!("{}({})", program.written_name(relation), arguments.join(", "))
    }
}
