//! The rules that nobody wrote: copies from tables and facts, `eqrel` and `debug_delta`.

use std::sync::Arc;

use super::checker::Checker;
use super::coercion::load;
use super::cycles::Strata;
use crate::ir::*;

impl Checker<'_> {
    /// Gives the relations that hold parameters, whose types are settled.
    pub fn desugar(&mut self, goals: &[RelationId], strata: &Strata) -> Vec<RelationId> {
        let mut needs_rules = vec![false; self.schema.program.relations.len()];
        let heads = self.schema.program.rules.iter().map(|rule| rule.head.relation);
        let traced = self.unit.relations.iter().enumerate().filter_map(|(id, named)| Some([id, named.delta_of?]));
        heads
            .chain(self.unfolded.iter().map(|unfolded| unfolded.relation))
            .chain(goals.iter().copied())
            .chain(traced.flatten())
            .for_each(|id| needs_rules[id] = true);
        let named = 0..self.unit.relations.len();
        let parameters = named.clone().filter_map(|id| self.connect(id, needs_rules[id])).collect();

        let mut rules_of = vec![Vec::new(); self.schema.program.relations.len()];
        for (index, rule) in self.schema.program.rules.iter().enumerate().filter(|(_, rule)| !rule.deletes) {
            rules_of[rule.head.relation].push(index);
        }
        for id in named.clone() {
            self.unit.relations[id].delta_of.into_iter().for_each(|traced| self.trace(id, traced, &rules_of[traced]));
        }
        for id in named.filter(|&id| self.unit.relations[id].eqrel) {
            self.close(id, &rules_of[id], strata.is_recursive[id]);
        }
        parameters
    }

    /// A rule of the relation `owner`, whose variables have the types of these columns.
    fn add_rule(&mut self, cause: Cause, owner: RelationId, head: Atom, body: Vec<Literal>, columns: &[Column]) {
        let variables =
            columns.iter().map(|column| Column { name: column.name.clone(), ty: column.ty.widest() }).collect();
        let name = &self.unit.relations[owner].name;
        let origin = Origin::new(cause, self.sources.place(name.span), name.text.clone());
        self.schema.program.rules.push(Rule { head, body, variables, deletes: false, origin });
    }

    /// Gives a relation its table, parameter and facts, directly if it has nothing else. Returns the
    /// relation that holds the parameter.
    fn connect(&mut self, id: RelationId, needs_rules: bool) -> Option<RelationId> {
        let relation = &self.schema.program.relations[id];
        let columns = relation.columns.clone();
        let feed = self.schema.feeds[id].take();
        let facts = std::mem::take(&mut self.facts[id]);
        let is_parameter = matches!(feed, Some((Source::Facts(_), _)));
        let mut sources = Vec::new();
        if let Some((source, types)) = feed {
            // A column of nothing but NULL is read in whatever type the relation has come to have.
            let given = columns.iter().zip(types).map(|(column, ty)| match ty {
                _ if ty.is_untyped() => column.clone(),
                ty => Column { name: column.name.clone(), ty },
            });
            sources.push((
                if is_parameter { (Role::Parameter, Cause::Parameter) } else { (Role::Table, Cause::Table) },
                source,
                given.collect(),
            ));
        }
        if !facts.is_empty() || sources.is_empty() && !needs_rules {
            sources.push(((Role::Facts, Cause::Facts), Source::Facts(Arc::new(facts)), columns.clone()));
        }
        let is_plain = !needs_rules && relation.merge.keeps_all() && !self.unit.relations[id].eqrel;
        if let [(_, source, given)] = &sources[..]
            && is_plain
            && *given == columns
        {
            self.schema.program.relations[id].source = source.clone();
            return is_parameter.then_some(id);
        }
        let first = self.schema.program.relations.len();
        for ((role, cause), source, mut variables) in sources {
            let hidden = self.schema.add_hidden(id, role, variables.clone(), source);
            let mut head = atom(id, 0..columns.len());
            let mut body = vec![Literal::Atom(atom(hidden, 0..columns.len()))];
            for (index, column) in columns.iter().enumerate() {
                let from = variables[index].ty.widest();
                let to = column.ty.widest();
                if from != to {
                    head.terms[index] = Term::Variable(variables.len());
                    body.push(Literal::Bind(variables.len(), load(Expr::Variable(index), &from, &to)));
                    variables.push(column.clone());
                }
            }
            self.add_rule(cause, id, head, body, &variables);
        }
        is_parameter.then_some(first)
    }

    /// `debug_delta`: each rule also derives its fact with the iteration, of which the first stays.
    fn trace(&mut self, id: RelationId, traced: RelationId, rules: &[usize]) {
        let columns = self.schema.program.relations[id].columns.clone();
        let last = columns.len() - 1;
        for &index in rules {
            let mut rule = self.schema.program.rules[index].clone();
            rule.head.relation = id;
            rule.head.terms.push(Term::Variable(rule.variables.len()));
            rule.body
                .push(Literal::Bind(rule.variables.len(), Expr::Call(Function::Iteration, Vec::new(), Type::UInt64)));
            rule.variables.push(columns[last].clone());
            self.schema.program.rules.push(rule);
        }
        self.schema.program.relations[id].merge = Merge::Best { column: last, greatest: false };
        // This rule derives nothing new. It puts both relations in one stratum.
        self.add_rule(Cause::DebugDelta, id, atom(traced, 0..last), vec![Literal::Atom(atom(id, 0..=last))], &columns);
    }

    /// `eqrel`: the rules derive links, and the relation is their closure, in its linear form.
    fn close(&mut self, id: RelationId, rules: &[usize], is_recursive: bool) {
        let program = &self.schema.program;
        let columns = program.relations[id].columns.clone();
        let keeps_all = program.relations[id].nature() == Nature::Monotone
            && !program.rules.iter().any(|rule| rule.deletes && rule.head.relation == id);
        let variables = ["x", "y", "z"].map(|name| Column { name: name.to_owned(), ty: columns[0].ty.clone() });
        let links = self.schema.add_hidden(id, Role::Links, columns.clone(), Source::Rules);
        rules.iter().for_each(|&index| self.schema.program.rules[index].head.relation = links);
        // A pair that the relation drops must still lead to others.
        let is_apart = !keeps_all && !is_recursive;
        let closure = if is_apart { self.schema.add_hidden(id, Role::Closure, columns, Source::Rules) } else { id };
        let mut add = |head: Atom, body: &[Atom]| {
            self.add_rule(Cause::Equivalence, id, head, body.iter().cloned().map(Literal::Atom).collect(), &variables);
        };
        for link in [[0, 1], [1, 0]] {
            add(atom(closure, [0, 0]), &[atom(links, link)]);
            add(atom(closure, [0, 1]), &[atom(links, link)]);
            add(atom(closure, [2, 1]), &[atom(closure, [2, 0]), atom(links, link)]);
        }
        if is_apart {
            add(atom(id, [0, 1]), &[atom(closure, [0, 1])]);
        }
    }
}

fn atom(relation: RelationId, variables: impl IntoIterator<Item = Variable>) -> Atom {
    Atom { relation, terms: variables.into_iter().map(Term::Variable).collect() }
}
