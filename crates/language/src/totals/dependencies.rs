//! Adds the rules that say which facts of a recursion feed which, so that its groups can be sorted before it runs.
//!
//! They are the recursion's own rules without all that depends on a total. So the graph has every edge that the
//! recursion takes. It may have edges between facts that never come to be, but a cycle of those is never reached.

use std::sync::Arc;

use super::flow::Flow;
use super::recursion::{Recursion, occurrences};
use crate::ir::*;

/// Fills in each [`GroupOrder::Graph`] that the goals need. Returns the derived relations that hold edges, which must
/// be computed before the strata that they order.
pub fn add_dependencies(program: &mut Program, goals: &[RelationId]) -> Vec<RelationId> {
    let has_graph = |relation: &Relation| {
        relation.merge.totals().is_some_and(|totals| matches!(totals.order, GroupOrder::Graph(_)))
    };
    let mut derived = Vec::new();
    for stratum in program.strata(goals) {
        if !stratum.iter().any(|&relation| has_graph(&program.relations[relation])) {
            continue;
        }
        let recursion = Recursion::new(program, &stratum);
        let flow = Flow::new(&recursion);
        let mut draft = Draft { recursion: &recursion, flow: &flow, relations: Vec::new(), rules: Vec::new() };
        let edges = draft.all_edges();
        let Draft { relations, rules, .. } = draft;
        let nodes = stratum.iter().copied().zip(flow.steering).collect();
        derived.extend(edges.iter().map(|edges| edges.relation).filter(|&id| id >= program.relations.len()));
        program.relations.extend(relations);
        program.rules.extend(rules);
        let dependencies = Arc::new(Dependencies { nodes, edges });
        for &relation in &stratum {
            if let Merge::Totals(totals) = &mut program.relations[relation].merge {
                totals.order = GroupOrder::Graph(Some(dependencies.clone()));
            }
        }
    }
    derived
}

/// What is to be added for one stratum. The first relations hold the nodes of each member.
struct Draft<'a> {
    recursion: &'a Recursion<'a>,
    flow: &'a Flow<'a>,
    relations: Vec<Relation>,
    rules: Vec<Rule>,
}

impl Draft<'_> {
    fn all_edges(&mut self) -> Vec<Edges> {
        let recursion = self.recursion;
        for member in 0..recursion.relations.len() {
            self.add_relation(member, Role::Groups, &[member]);
        }
        let mut edges = Vec::new();
        for &rule in &recursion.rules {
            let nodes = self.rule_for_nodes(rule);
            for (member, atom) in recursion.reads(rule) {
                let new = self.edges(&nodes, [member, recursion.head(rule)], self.node(&self.flow.early_atom(atom)));
                edges.extend(Some(new).filter(|new| !edges.contains(new)));
            }
            self.rules.push(nodes);
        }
        edges
    }

    /// Adds a relation with the columns of a node of each of these members.
    fn add_relation(&mut self, owner: usize, role: Role, members: &[usize]) -> RelationId {
        let Recursion { program, relations, .. } = self.recursion;
        let columns = members.iter().flat_map(|&member| {
            self.flow.steering[member]
                .iter()
                .map(move |&column| program.relations[relations[member]].columns[column].widest())
        });
        let id = program.relations.len() + self.relations.len();
        self.relations.push(Relation {
            name: format!("{}{id}", role.name_after(program.written_name(relations[owner]))),
            columns: columns.collect(),
            source: Source::Rules,
            merge: Merge::Set,
            size_limit: None,
            algorithm: None,
            stands_for: None,
            purpose: program.purpose(relations[owner], role),
        });
        id
    }

    /// For an atom over the stratum, that of its node. Any other stays as it is.
    fn node(&self, atom: &Atom) -> Atom {
        let Some(member) = self.recursion.member(atom.relation) else { return atom.clone() };
        let terms = self.flow.steering[member].iter().map(|&column| atom.terms[column].clone()).collect();
        Atom { relation: self.recursion.program.relations.len() + member, terms }
    }

    /// The rule that derives the node of each fact that this one may derive.
    fn rule_for_nodes(&self, rule: &Rule) -> Rule {
        let mut nodes = Rule { head: self.node(&rule.head), body: self.flow.early_body(rule), ..rule.clone() };
        change_atoms(&mut nodes.body, |atom| *atom = self.node(atom));
        // What only the addend needs costs time, and may fail on rows that a test of a total would have ruled out.
        loop {
            let counts = occurrences(&nodes);
            let is_unused = |literal: &Literal| matches!(literal, Literal::Bind(variable, _) if counts[*variable] == 1 && nodes.head.variables().all(|one| one != *variable));
            match nodes.body.iter().position(is_unused) {
                Some(place) => drop(nodes.body.remove(place)),
                None => return nodes,
            }
        }
    }

    /// The edges from one atom of a rule for nodes to its head.
    fn edges(&mut self, nodes: &Rule, members: [usize; 2], mut from: Atom) -> Edges {
        let mut rule = nodes.clone();
        let place = rule.body.iter().position(|literal| matches!(literal, Literal::Atom(atom) if *atom == from));
        rule.body.remove(place.expect("the rule has the atom"));
        let columns = &self.relations[members[0]].columns;
        for (term, column) in from.terms.iter_mut().zip(columns).filter(|(term, _)| **term == Term::Any) {
            *term = Term::Variable(rule.variables.len());
            rule.variables.push(column.clone());
        }
        let terms = [&from.terms[..], &rule.head.terms].concat();
        let width = from.terms.len();
        let edges_in = |relation, mut columns: Vec<usize>, is_joined| {
            let to = Endpoint { kind: members[1], columns: columns.split_off(width) };
            Edges { relation, from: Endpoint { kind: members[0], columns }, to, is_joined }
        };

        let lone = self.lone_atom(&rule, &terms);
        if let Some((atom, columns)) = lone.and_then(|atom| Some((atom, plain_columns(&rule, atom, &terms)?))) {
            return edges_in(atom.relation, columns, true);
        }
        let is_joined = lone.is_some() && from.terms.iter().all(|term| term.variable().is_some());
        if !is_joined {
            rule.body.push(Literal::Atom(from));
        }
        let columns = (0..terms.len()).collect();
        rule.head = Atom { relation: self.add_relation(members[1], Role::Dependencies, &members), terms };
        let edges = edges_in(rule.head.relation, columns, is_joined);
        self.rules.push(rule);
        edges
    }

    /// The body's only atom, if that is finished, has these terms, and meets no more than tests that cannot fail. Its
    /// rows are then taken for edges without asking which of them the recursion reaches.
    fn lone_atom<'r>(&self, rule: &'r Rule, terms: &[Term]) -> Option<&'r Atom> {
        let [atom] = Vec::from_iter(rule.positive_atoms())[..] else { return None };
        let has = |variable: Variable| atom.variables().any(|own| own == variable);
        let is_test =
            |literal: &Literal| matches!(literal, Literal::Atom(_) | Literal::Negation(_) | Literal::Compare(..));
        let is_lone = atom.relation < self.recursion.program.relations.len()
            && terms.iter().filter_map(Term::variable).all(has)
            && rule.body.iter().all(|literal| is_test(literal) && literal.reads().into_iter().all(has))
            && !rule.calls(|_| true);
        is_lone.then_some(atom)
    }
}

/// The atom's column for each of the terms, if the body holds for all the rows of its relation.
fn plain_columns(rule: &Rule, atom: &Atom, terms: &[Term]) -> Option<Vec<usize>> {
    let counts = occurrences(rule);
    let is_free = |term: &Term| term.variable().map_or(*term == Term::Any, |variable| counts[variable] == 1);
    if rule.body.len() > 1 || !atom.terms.iter().all(is_free) {
        return None;
    }
    terms.iter().map(|term| atom.terms.iter().position(|own| own == term)).collect()
}
