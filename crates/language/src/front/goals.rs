//! Chooses the relations to compute.

use std::collections::HashSet;

use super::Goal;
use super::source::{Fallible, Span, fault, listed};
use super::unit::Unit;
use crate::Code;
use crate::ir::RelationId;

fn distinct(ids: impl IntoIterator<Item = RelationId>) -> Vec<RelationId> {
    let mut seen = HashSet::new();
    ids.into_iter().filter(|id| seen.insert(*id)).collect()
}

impl Unit {
    pub fn goals(&self, goal: &Goal) -> Fallible<Vec<RelationId>> {
        match goal {
            _ if self.is_question => Ok(Vec::from_iter(self.query)),
            Goal::Named(names) => {
                Ok(distinct(names.iter().map(|name| self.named(name)).collect::<Fallible<Vec<_>>>()?))
            }
            Goal::Outputs => {
                let asked = distinct(self.query.into_iter().chain(self.outputs.iter().map(|(id, _)| *id)));
                Ok(if asked.is_empty() { self.unread() } else { asked })
            }
            Goal::Default => self.default_goal().map(|id| vec![id]),
        }
    }

    fn ids_where(&self, test: impl Fn(&super::unit::Named) -> bool) -> Vec<RelationId> {
        (0..self.relations.len()).filter(|&id| test(&self.relations[id])).collect()
    }

    fn unread(&self) -> Vec<RelationId> {
        self.ids_where(|relation| relation.is_derived() && !relation.read_by_another && !relation.inline)
    }

    fn named(&self, name: &str) -> Fallible<RelationId> {
        let alike = self.ids_where(|relation| relation.name.text.eq_ignore_ascii_case(name));
        self.ids.get(name).or(alike.first().filter(|_| alike.len() == 1)).copied().ok_or_else(|| {
            let unknown = fault(Span::default(), format!("the program has no relation `{name}`")).code(Code::Goal);
            unknown.help(format!("its relations are {}", listed(self.names()))).suggest(name, self.names())
        })
    }

    fn default_goal(&self) -> Fallible<RelationId> {
        let outputs = distinct(self.outputs.iter().filter(|(_, output)| !output.size_only).map(|(id, _)| *id));
        let choices =
            [Vec::from_iter(self.query), outputs, self.unread(), self.ids_where(|relation| relation.is_derived())];
        if let Some(only) = choices[..3].iter().find(|choice| choice.len() == 1) {
            return Ok(only[0]);
        }
        let Some(several) = choices.iter().find(|choice| !choice.is_empty()) else {
            return Err(fault(Span::default(), "the program has no rule, fact, query or `.output`").code(Code::Goal));
        };
        let names = listed(several.iter().map(|&id| self.relations[id].name.text.as_str()));
        let message = format!("the program has several relations to return: {names}");
        Err(fault(Span::default(), message)
            .code(Code::Goal)
            .help("choose one with the `relation` argument, a `?-` query or one `.output`"))
    }
}
