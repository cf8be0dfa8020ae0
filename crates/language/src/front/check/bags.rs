//! `.bag`: an input whose equal rows each count.
//!
//! It gets one more column, which no atom can name. That numbers the rows that are otherwise equal, so it is a set again.

use super::schema::Schema;
use crate::Code;
use crate::front::source::{Fallible, fault};
use crate::front::unit::Unit;
use crate::ir::{Column, RelationId, Source, Type};

impl Schema {
    pub fn number_copies(&mut self, unit: &Unit, goals: &[RelationId]) -> Fallible<()> {
        for (id, named) in unit.relations.iter().enumerate() {
            let Some(span) = named.bag else { continue };
            let refusal =
                |why: &str| Err(fault(span, format!("`{}` cannot be a bag: {why}", named.name.text)).code(Code::Rule));
            let is_subsumed = unit.clauses.iter().any(|(scope, clause)| {
                clause.dominating.as_ref().is_some_and(|atom| unit.find(*scope, &atom.name) == Some(id))
            });
            let is_traced = unit.relations.iter().any(|other| other.delta_of == Some(id));
            if named.is_derived() || matches!(self.feeds[id], Some((Source::Facts(_), _))) {
                return refusal("only a table or a file can hold equal rows");
            } else if goals.contains(&id) {
                return refusal("a result is a set");
            } else if named.eqrel || is_subsumed || is_traced {
                return refusal("`eqrel`, `debug_delta` and subsumption need a set");
            }
            if let Some((Source::Table { columns, .. }, types)) = &mut self.feeds[id] {
                columns.push(Source::COPY_NUMBER);
                types.push(Type::Int64);
            }
            self.program.relations[id].columns.push(Column { name: "<copy>".to_owned(), ty: Type::Int64 });
            self.certainty[id].push(super::typing::Certainty::Firm);
        }
        Ok(())
    }
}
