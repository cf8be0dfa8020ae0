//! The parts that every site program is made of.

use std::collections::{BTreeMap, HashMap};

use super::{Address, Inbox, Network, Protocol};
use crate::ir::{Atom, Literal, Merge, Program, Relation, RelationId, Role, Rule, Source, Term, Variable};
use crate::parallel::group::Group;
use crate::parallel::share::any_variable;

/// A stratum as each worker runs it.
pub(in crate::parallel) struct SiteProgram {
    pub network: Network,
    pub relations: Vec<RelationId>,
    pub rules: Vec<Rule>,
    /// The rules as written, each with its restriction.
    pub restriction: Vec<String>,
    pub reason: String,
}

pub(super) struct Builder<'a> {
    pub group: &'a Group<'a>,
    program: &'a mut Program,
    pub site: SiteProgram,
    inboxes: HashMap<(RelationId, Address, Option<Address>), RelationId>,
}

impl<'a> Builder<'a> {
    pub fn new(group: &'a Group<'a>, program: &'a mut Program, protocol: Protocol, workers: usize) -> Self {
        let results = group.relations.clone();
        let network = Network {
            protocol,
            workers,
            results: results.clone(),
            disjoint: false,
            inboxes: Vec::new(),
            cubes: Vec::new(),
        };
        let site = SiteProgram {
            network,
            relations: results,
            rules: Vec::new(),
            restriction: Vec::new(),
            reason: String::new(),
        };
        Builder { group, program, site, inboxes: HashMap::new() }
    }

    pub fn finish(self, reason: String) -> SiteProgram {
        SiteProgram { reason, ..self.site }
    }

    /// A new relation of the stratum, with the columns and the merge of `like`.
    pub fn relation(&mut self, like: RelationId, role: Role) -> RelationId {
        let id = self.program.relations.len();
        let original = self.program.relations[like].clone();
        let name = format!("{}{id}", role.name_after(&original.name));
        let purpose = self.program.purpose(like, role);
        let source = Source::Rules;
        self.program.relations.push(Relation { name, source, algorithm: None, stands_for: None, purpose, ..original });
        self.site.relations.push(id);
        id
    }

    /// Makes `relation` an inbox, and returns its index.
    pub fn connect(&mut self, source: RelationId, relation: RelationId, address: Address) -> usize {
        self.site.network.inboxes.push(Inbox { relation, source, address, under_skew: None, input: None });
        self.site.network.inboxes.len() - 1
    }

    /// An inbox that all atoms with these addresses share.
    pub fn inbox(&mut self, source: RelationId, address: Address, under_skew: Option<Address>) -> RelationId {
        let under_skew = under_skew.filter(|changed| *changed != address);
        let identity = (source, address.clone(), under_skew.clone());
        if let Some(&known) = self.inboxes.get(&identity) {
            return known;
        }
        let relation = self.relation(source, Role::Inbox);
        let index = self.connect(source, relation, address);
        self.site.network.inboxes[index].under_skew = under_skew;
        self.inboxes.insert(identity, relation);
        relation
    }

    /// Adds an exit rule that gives an input atom's matches to the network, and returns its head.
    pub fn feed(&mut self, rule: &Rule, atom: &Atom) -> Atom {
        let mut variables: Vec<_> = atom.variables().collect();
        variables.sort_unstable();
        variables.dedup();
        let relation = self.relation(atom.relation, Role::Outbox);
        self.program.relations[relation].columns = variables.iter().map(|&v| rule.variables[v].clone()).collect();
        self.program.relations[relation].merge = Merge::Set;
        let head = Atom { relation, terms: variables.iter().copied().map(Term::Variable).collect() };
        let body = vec![Literal::Atom(atom.clone()), Literal::Restrict(variables[..1].to_vec())];
        self.site.rules.push(rule.excerpt(head.clone(), body));
        head
    }

    /// Adds an exit rule, split on `key` or else on any variable. With none, every worker runs it.
    pub fn exit(&mut self, rule: &Rule, key: &[Variable]) -> &mut Rule {
        let key = if key.is_empty() { any_variable(rule).into_iter().collect() } else { key.to_vec() };
        let mut rule = rule.clone();
        rule.body.extend((!key.is_empty()).then_some(Literal::Restrict(key)));
        self.site.restriction.push(self.group.program.show_rule(&rule));
        self.site.rules.push_mut(rule)
    }

    /// Shows the rule with `condition` as its last literal.
    pub fn show(&mut self, rule: &Rule, condition: &str) {
        let text = self.group.program.show_rule(rule);
        self.site.restriction.push(format!("{}, {condition}.", &text[..text.len() - 1]));
    }

    /// The columns that an address may hash. Any other changes while its row stays in one place.
    pub fn stable_columns(&self, relation: RelationId) -> Vec<usize> {
        self.program.relations[relation].key_columns()
    }

    /// The first stable column of each variable that has one.
    pub fn stable_variables(&self, atom: &Atom) -> BTreeMap<Variable, usize> {
        let mut first = BTreeMap::new();
        for column in self.stable_columns(atom.relation) {
            if let Some(variable) = atom.terms[column].variable() {
                first.entry(variable).or_insert(column);
            }
        }
        first
    }

    /// A stable column for each of `key`, or none if the atom lacks one of them.
    pub fn columns(&self, atom: &Atom, key: &[Variable]) -> Vec<usize> {
        let stable = self.stable_variables(atom);
        let find = |variable: &Variable| stable.get(variable).copied();
        let mut columns = key.iter().map(find).collect::<Option<Vec<_>>>().unwrap_or_default();
        columns.sort_unstable();
        columns
    }
}
