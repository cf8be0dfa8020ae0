//! Copies of relations that have columns for keys, so that a join on keys is a look-up from either side.

use std::collections::HashMap;
use std::sync::Arc;

use super::keys::{Keys, bind_key};
use crate::front::check::least::keep_least;
use crate::front::check::schema::Schema;
use crate::ir::{Atom, Column, Expr, Literal, Origin, RelationId, Role, Rule, Source, Term};

/// Some columns of a relation as they are, and then the keys of some.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct View {
    pub relation: RelationId,
    pub values: Vec<usize>,
    pub keys: Vec<usize>,
    /// Whether only one stays of the rows that are equal. All its values that have forms have keys then.
    pub is_distinct: bool,
}

pub struct Views<'a> {
    schema: &'a mut Schema,
    keys: &'a Keys,
    made: HashMap<View, RelationId>,
    rules: Vec<Rule>,
}

impl<'a> Views<'a> {
    pub fn new(schema: &'a mut Schema, keys: &'a Keys) -> Self {
        Views { schema, keys, made: HashMap::new(), rules: Vec::new() }
    }

    pub fn schema(&self) -> &Schema {
        self.schema
    }

    pub fn into_rules(self) -> Vec<Rule> {
        self.rules
    }

    /// The relation that holds the view. `origin` is that of a rule that reads it.
    pub fn relation(&mut self, view: View, origin: &Arc<Origin>) -> RelationId {
        if let Some(&made) = self.made.get(&view) {
            return made;
        }
        let (body, variables, outputs) =
            if view.is_distinct { self.distinct(&view, origin) } else { self.keyed(&view) };
        let columns = outputs.iter().map(|&variable| variables[variable].clone()).collect();
        let relation = self.schema.add_hidden(view.relation, Role::Keyed, columns, Source::Rules);
        self.schema.program.relations[relation].name += &(self.made.len() + 1).to_string();
        let head = Atom { relation, terms: outputs.into_iter().map(Term::Variable).collect() };
        self.rules.push(Rule { head, body, variables, deletes: false, origin: origin.clone() });
        self.made.insert(view, relation);
        relation
    }

    fn columns(&self, relation: RelationId) -> Vec<Column> {
        self.schema.program.relations[relation].columns.iter().map(Column::widest).collect()
    }

    /// The body, its variables, and those of them that are the view's columns.
    fn keyed(&self, view: &View) -> (Vec<Literal>, Vec<Column>, Vec<usize>) {
        let mut variables = self.columns(view.relation);
        let is_read = |column: &usize| view.values.contains(column) || view.keys.contains(column);
        let terms =
            (0..variables.len()).map(|column| if is_read(&column) { Term::Variable(column) } else { Term::Any });
        let mut body = vec![Literal::Atom(Atom { relation: view.relation, terms: terms.collect() })];
        let keys = view.keys.iter().map(|&column| bind_key(Expr::Variable(column), &mut body, &mut variables));
        let outputs = view.values.iter().copied().chain(keys).collect();
        (body, variables, outputs)
    }

    /// As [`Self::keyed`]. Of equal rows, the one with the least forms stays.
    fn distinct(&mut self, view: &View, origin: &Arc<Origin>) -> (Vec<Literal>, Vec<Column>, Vec<usize>) {
        let relation = self.relation(View { is_distinct: false, ..view.clone() }, origin);
        let mut variables = self.columns(relation);
        let outputs: Vec<_> = (0..variables.len()).collect();
        let is_form = |column: &usize| *column < view.values.len() && self.keys.has_forms(&variables[*column].ty);
        let (forms, others): (Vec<_>, Vec<_>) = outputs.iter().copied().partition(is_form);
        let terms = outputs.iter().copied().map(Term::Variable).collect();
        let mut body = vec![Literal::Atom(Atom { relation, terms })];
        keep_least(&mut body, &mut variables, &[], others, &forms);
        (body, variables, outputs)
    }
}
