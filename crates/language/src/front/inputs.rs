//! What is known of inputs without their tables: how rules use them, which of them a goal can do
//! without, and the error for one that is missing.

use std::collections::HashSet;
use std::sync::Arc;

use super::source::{Fault, Span, fault, listed};
use super::syntax::{Atom, Clause, Expr, ExprKind, Formula, PREDICATES, Visited};
use super::unit::Unit;
use super::{Goal, Usage};
use crate::Code;
use crate::ir::{RelationId, components};

impl Unit {
    pub fn usage(&self, name: &str) -> Usage {
        let mut usage = Usage::default();
        let Some(&id) = self.ids.get(name) else { return usage };
        let mut seen = HashSet::new();
        for (scope, clause) in &self.clauses {
            let atoms = clause.heads.iter().chain(clause.atoms_read());
            for atom in atoms.filter(|atom| self.find(*scope, &atom.name) == Some(id)) {
                usage.arity = usage.arity.or(atom.labels.is_empty().then_some(atom.arguments.len()));
                usage
                    .labels
                    .extend(atom.labels.iter().map(|label| &label.text).filter(|text| seen.insert(*text)).cloned());
            }
        }
        usage
    }

    /// The relations with an `.input` that the goal does not depend on, sorted. A wrong goal has none.
    pub fn unneeded_inputs(&self, goal: &Goal) -> Vec<RelationId> {
        let mut inputs: Vec<_> =
            (0..self.relations.len()).filter(|&id| !self.relations[id].inputs.is_empty()).collect();
        if inputs.is_empty() {
            return inputs;
        }
        let Ok(goals) = self.goals(goal) else { return Vec::new() };
        let needed = self.needed_by(&goals);
        inputs.retain(|&id| !needed[id]);
        inputs
    }

    /// For each relation, and then for each clause, whether one of the goals depends on it.
    pub fn needed_by(&self, goals: &[RelationId]) -> Vec<bool> {
        reached(&self.dependencies(), goals)
    }

    /// The program as if these inputs were empty. The columns of one without a `.decl` are unknown, so
    /// the rules that depend on it cannot be checked, and lose their bodies.
    pub fn without_inputs(&self, absent: &[RelationId]) -> Unit {
        let mut unit = self.clone();
        let mut unknown = Vec::new();
        for &id in absent {
            let relation = &mut unit.relations[id];
            relation.inputs.clear();
            if relation.declared.is_none() {
                unknown.push(id);
                relation.policy = None;
                relation.declared = (!relation.is_derived()).then(Vec::new);
            }
        }
        let dependencies = self.dependencies();
        let mut dependents = vec![Vec::new(); dependencies.len()];
        for (node, read) in dependencies.iter().enumerate() {
            read.iter().for_each(|&read| dependents[read].push(node));
        }
        let is_affected = reached(&dependents, &unknown);
        for ((_, clause), _) in unit.clauses.iter_mut().zip(&is_affected[self.relations.len()..]).filter(|(_, is)| **is)
        {
            *clause = Arc::new(disabled(clause));
        }
        unit
    }

    /// A graph with a node for each relation, and then one for each clause. A relation depends on its
    /// clauses, and a clause on the relations that it reads.
    fn dependencies(&self) -> Vec<Vec<usize>> {
        let first_clause = self.relations.len();
        let mut edges = vec![Vec::new(); first_clause + self.clauses.len()];
        for (id, relation) in self.relations.iter().enumerate() {
            edges[id].extend(relation.heads.iter().map(|(clause, _)| first_clause + clause).chain(relation.delta_of));
        }
        for (node, (scope, clause)) in (first_clause..).zip(&self.clauses) {
            edges[node].extend(clause.atoms_read().into_iter().filter_map(|atom| self.find(*scope, &atom.name)));
            if let Some(subsumed) = clause.dominating.as_ref().and_then(|atom| self.find(*scope, &atom.name)) {
                edges[subsumed].push(node);
            }
        }
        edges
    }

    /// The error for an input that is not among the host's `tables`.
    pub fn missing_table<'a>(&'a self, name: &str, tables: impl Iterator<Item = &'a str>) -> Box<Fault> {
        let relation = self.ids.get(name).map(|&id| &self.relations[id]);
        let span = relation.map_or(Span::default(), |relation| relation.name.span);
        let mut missing =
            fault(span, format!("there is no table `{name}`, and no rule or fact for it")).code(Code::MissingTable);
        let is_only_read = relation.is_some_and(|named| named.declared.is_none() && named.inputs.is_empty());
        if is_only_read {
            if let Some(advice) = sql_test(name) {
                return missing.help(format!("`{name}` looks like a function used as a test: {advice}"));
            }
            if self.has_computed_argument(name) {
                missing = missing.help(format!(
                    "if `{name}` is meant as a function, compare its result: `{name}(...) = true`; only {} stand alone",
                    listed(PREDICATES)
                ));
            }
        }
        // In a component, a rule's head is written without the instance's prefix.
        let written = |&(clause, head): &(usize, usize)| self.clauses[clause].1.heads[head].name.text.as_str();
        let heads = self.relations.iter().filter_map(|relation| relation.heads.first()).map(written);
        let tests = PREDICATES.into_iter().filter(|_| is_only_read);
        missing.suggest(name, self.names().chain(heads).chain(tables).chain(tests.map(|test| test as &str)))
    }

    /// Whether some atom of this name has an argument that is more usual in a call than in an atom.
    fn has_computed_argument(&self, name: &str) -> bool {
        let is_computed = |argument: &Expr| matches!(argument.kind, ExprKind::Call(_) | ExprKind::Operator(_));
        let mut atoms = self.clauses.iter().flat_map(|(_, clause)| clause.atoms_read());
        atoms.any(|atom| atom.name.text == name && atom.labels.is_empty() && atom.arguments.iter().any(is_computed))
    }
}

/// What to write for a test that SQL or Prolog has under this name.
fn sql_test(name: &str) -> Option<String> {
    let name = name.to_ascii_lowercase();
    let instead = match name.as_str() {
        "regexp_match" | "regexp_contains" | "regexp" | "regex" | "rlike" | "matches" => "regexp_like(text, pattern)",
        "like" | "glob" => "text like pattern",
        "ilike" => "text ilike pattern",
        "prefix" | "startswith" => "starts_with(text, start)",
        "suffix" | "endswith" => "ends_with(text, end)",
        "isnull" | "is_null" => "x is null",
        "notnull" | "not_null" | "is_not_null" => "x is not null",
        "is_nan" => "isnan(x)",
        "isfinite" | "isinf" => return Some(format!("write `{name}(x) = true`")),
        "between" => "x between low and high",
        "dif" => "x != y",
        known if PREDICATES.contains(&known) => return Some(format!("write `{known}` in lower case, without quotes")),
        _ => return None,
    };
    Some(format!("write `{instead}`"))
}

/// Whether each node can be reached from the roots.
fn reached(edges: &[Vec<usize>], roots: &[usize]) -> Vec<bool> {
    let mut reached = vec![false; edges.len()];
    components(edges, roots).into_iter().flatten().for_each(|node| reached[node] = true);
    reached
}

/// A clause that names the same columns, but reads nothing and never holds.
fn disabled(clause: &Clause) -> Clause {
    let mut heads: Vec<Atom> = if clause.dominating.is_some() { Vec::new() } else { clause.heads.clone() };
    for argument in heads.iter_mut().flat_map(|head| &mut head.arguments) {
        let mut reads = false;
        argument.walk(&mut |visited| reads |= matches!(visited, Visited::Atom(_)));
        if reads {
            *argument = Expr::leaf(ExprKind::Wildcard, argument.span);
        }
    }
    Clause { heads, dominating: None, body: Formula::Or(Vec::new()), span: clause.span }
}
