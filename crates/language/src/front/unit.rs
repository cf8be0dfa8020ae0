//! The relations of a program, with all that is known of them before the tables are.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::components::{self, Expansion};
use super::functions::Functions;
use super::scopes::{ScopeId, Scopes, TOP_LEVEL};
use super::source::{Fallible, Span, fault};
use super::syntax::*;
use super::types::Types;
use super::{OutputDirective, WordSize};
use crate::Code;
use crate::ir::{Column, RelationId};

/// A relation that the program names.
#[derive(Debug, Clone)]
pub struct Named {
    /// In full, and where it is declared or first comes.
    pub name: Name,
    pub declared: Option<Vec<Column>>,
    pub inline: bool,
    pub eqrel: bool,
    pub choice_domains: Vec<Vec<usize>>,
    pub delta_of: Option<RelationId>,
    pub size_limit: Option<usize>,
    /// Where a `.bag` names it.
    pub bag: Option<Span>,
    pub policy: Option<PolicyDirective>,
    /// The options of each `.input`.
    pub inputs: Vec<Vec<(String, String)>>,
    /// Its facts and rules, but not its subsumptions: the clause and the head in it.
    pub heads: Vec<(usize, usize)>,
    pub read_by_another: bool,
}

impl Named {
    pub fn is_derived(&self) -> bool {
        !self.heads.is_empty() || self.delta_of.is_some()
    }

    pub fn is_input(&self) -> bool {
        !self.inputs.is_empty() || !self.is_derived()
    }

    pub fn needs_table(&self) -> bool {
        !self.inputs.is_empty() || !self.is_derived() && self.declared.is_none()
    }
}

#[derive(Debug, Clone)]
pub struct Unit {
    pub scopes: Scopes,
    pub types: Types,
    /// They keep these ids in the checked program.
    pub relations: Vec<Named>,
    /// All but the query.
    pub ids: HashMap<String, RelationId>,
    pub clauses: Vec<(ScopeId, Arc<Clause>)>,
    pub outputs: Vec<(RelationId, OutputDirective)>,
    pub pragmas: Vec<(String, String)>,
    pub functions: Functions,
    pub word_size: Option<WordSize>,
    /// The relation of the `?-`, whose rule is the last clause.
    pub query: Option<RelationId>,
    /// Whether the query is a fact to explain. It is then the only goal.
    pub is_question: bool,
}

impl Unit {
    pub fn new(items: &[Item]) -> Fallible<Unit> {
        let Expansion { scopes, items: placed, mut clauses } = components::expand(items)?;
        let mut types = Vec::new();
        let mut declarations = Vec::new();
        let mut directives = Vec::new();
        let mut queries = Vec::new();
        let mut pragmas = Vec::new();
        let mut policies = Vec::new();
        let mut functions = Functions::default();
        for (scope, item) in placed {
            match item {
                Item::Type(declaration) => types.push((scope, declaration)),
                Item::Relation(declaration) => declarations.push((scope, declaration)),
                Item::Directive(directive) => directives.push((scope, directive)),
                Item::Policy(policy) => policies.push((scope, policy)),
                Item::Query(body, span) => queries.push((scope, Arc::new(query_clause(body, *span)))),
                Item::Pragma(key, value) => pragmas.push((key.clone(), value.clone())),
                Item::Functor(functor) => {
                    _ = functions.declared.insert(functor.name.text.clone(), (scope, functor.clone()))
                }
                Item::Clause(_) | Item::Component(_) | Item::Instance(..) | Item::Override(_) => {}
            }
        }
        if let Some((_, second)) = queries.get(1) {
            return Err(fault(second.span, "a program has at most one query").help("make the others rules"));
        }
        let types = Types::new(&types, &scopes)?;
        let mut unit = Unit {
            scopes,
            types,
            relations: Vec::new(),
            ids: HashMap::new(),
            clauses: Vec::new(),
            outputs: Vec::new(),
            word_size: pragmas.iter().rfind(|(key, _)| key == WordSize::PRAGMA).and_then(|(_, size)| size.parse().ok()),
            pragmas,
            functions,
            query: None,
            is_question: false,
        };
        unit.declare(&declarations)?;
        // A head that nothing declares belongs to its instance, unless the top level has it too.
        for top_level in [true, false] {
            for (index, (scope, clause)) in clauses.iter().enumerate() {
                let counts = (*scope == TOP_LEVEL) == top_level && clause.dominating.is_none();
                for (position, head) in clause.heads.iter().enumerate().filter(|_| counts) {
                    let id = unit.find(*scope, &head.name).unwrap_or_else(|| unit.add(*scope, &head.name));
                    unit.relations[id].heads.push((index, position));
                }
            }
        }
        if let Some((_, clause)) = queries.first() {
            unit.query = Some(unit.relations.len());
            unit.relations.push(Named { heads: vec![(clauses.len(), 0)], ..named(clause.heads[0].name.clone()) });
        }
        clauses.append(&mut queries);
        for (index, (scope, clause)) in clauses.iter().enumerate() {
            unit.note_reads(*scope, clause, unit.query.is_some() && index + 1 == clauses.len());
        }
        unit.clauses = clauses;
        directives.sort_by_key(|(_, directive)| directive.kind != DirectiveKind::Input);
        directives.into_iter().try_for_each(|(scope, directive)| unit.direct(scope, directive))?;
        for (scope, policy) in policies {
            let id = unit.require(scope, &policy.name)?;
            // A component can inherit one policy along two ways.
            if unit.relations[id]
                .policy
                .replace(policy.clone())
                .is_some_and(|first| first.name.span != policy.name.span)
            {
                return Err(fault(policy.name.span, format!("`{}` already has a policy", policy.name.text)));
            }
        }
        Ok(unit)
    }

    /// Adds a query that is a fact to explain. A former query must have been given a name.
    pub fn set_question(&mut self, body: &Formula, span: Span) {
        let head = Atom { name: Name::plain("query", span), arguments: Vec::new(), labels: Vec::new(), span };
        self.query = Some(self.relations.len());
        self.is_question = true;
        self.relations.push(Named { heads: vec![(self.clauses.len(), 0)], ..named(head.name.clone()) });
        self.clauses
            .push((TOP_LEVEL, Arc::new(Clause { heads: vec![head], dominating: None, body: body.clone(), span })));
    }

    pub fn find(&self, scope: ScopeId, name: &Name) -> Option<RelationId> {
        self.scopes.find(scope, &name.text, &self.ids).copied()
    }

    pub fn require(&self, scope: ScopeId, name: &Name) -> Fallible<RelationId> {
        self.find(scope, name).ok_or_else(|| {
            fault(name.span, format!("the program has no relation `{}`", name.text))
                .code(Code::UnknownName)
                .suggest(&name.text, self.names())
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.relations.iter().map(|relation| relation.name.text.as_str())
    }

    fn add(&mut self, scope: ScopeId, name: &Name) -> RelationId {
        let text = self.scopes.qualify(scope, &name.text);
        self.ids.insert(text.clone(), self.relations.len());
        self.relations.push(named(Name { text, quoted: name.quoted && scope == TOP_LEVEL, span: name.span }));
        self.relations.len() - 1
    }

    fn declare(&mut self, declarations: &[(ScopeId, &Declaration)]) -> Fallible<()> {
        let mut declared_by: Vec<&Name> = Vec::new();
        let mut deltas = Vec::new();
        for &(scope, declaration) in declarations {
            let columns = self.types.columns(&declaration.attributes, scope, &self.scopes)?;
            let position = |key: &Name| {
                columns.iter().position(|column| column.name == key.text).ok_or_else(|| {
                    let known = columns.iter().map(|column| column.name.as_str());
                    fault(key.span, format!("the relation has no column `{}`", key.text))
                        .code(Code::UnknownName)
                        .suggest(&key.text, known)
                })
            };
            let domains = declaration.choice_domains.iter().map(|keys| keys.iter().map(position).collect());
            let domains: Vec<Vec<usize>> = domains.collect::<Fallible<_>>()?;
            for name in &declaration.names {
                match self.ids.get(&self.scopes.qualify(scope, &name.text)) {
                    // A component can inherit one declaration along two ways.
                    Some(&id) if std::ptr::eq(declared_by[id], name) => continue,
                    Some(_) => return Err(fault(name.span, format!("`{}` is already declared", name.text))),
                    None => declared_by.push(name),
                }
                if declaration.eqrel && !matches!(&columns[..], [first, second] if first.ty == second.ty) {
                    return Err(fault(name.span, "an `eqrel` relation has two columns of one type"));
                }
                let id = self.add(scope, name);
                let relation = &mut self.relations[id];
                relation.inline = declaration.inline;
                relation.eqrel = declaration.eqrel;
                relation.declared = Some(columns.clone());
                relation.choice_domains = domains.clone();
                deltas.extend(declaration.delta_of.as_ref().map(|traced| (id, scope, traced)));
            }
        }
        for (id, scope, traced) in deltas {
            let traced = self.require(scope, traced)?;
            let mut columns = self.relations[traced].declared.clone().unwrap_or_default();
            columns.push(Column { name: "<iteration>".to_owned(), ty: crate::ir::Type::UInt64 });
            self.relations[id].declared = Some(columns);
            self.relations[id].delta_of = Some(traced);
        }
        for relation in &self.relations {
            if relation.delta_of.is_some_and(|traced| self.relations[traced].delta_of.is_some()) {
                return Err(fault(relation.name.span, "`debug_delta` cannot trace another `debug_delta`"));
            }
        }
        Ok(())
    }

    /// Makes an input of each relation that the clause reads and that nothing defines.
    fn note_reads(&mut self, scope: ScopeId, clause: &Clause, is_query: bool) {
        for atom in clause.atoms_read() {
            let id = match self.find(scope, &atom.name) {
                Some(id) => id,
                None if PREDICATES.contains(&&*atom.name.text) && !atom.name.quoted && atom.labels.is_empty() => {
                    continue;
                }
                None => self.add(TOP_LEVEL, &atom.name),
            };
            let by_another = is_query || clause.heads.len() > 1 || self.find(scope, &clause.heads[0].name) != Some(id);
            self.relations[id].read_by_another |= by_another;
        }
    }

    fn direct(&mut self, scope: ScopeId, Directive { kind, names, options }: &Directive) -> Fallible<()> {
        for name in names {
            let id = match self.find(scope, name) {
                None if *kind == DirectiveKind::Input => self.add(TOP_LEVEL, name),
                _ => self.require(scope, name)?,
            };
            let relation = &mut self.relations[id];
            match kind {
                DirectiveKind::Input => relation.inputs.push(options.clone()),
                DirectiveKind::Bag => relation.bag = Some(name.span),
                DirectiveKind::LimitSize => {
                    let limit = options.iter().find(|(key, _)| key == "n").and_then(|(_, value)| value.parse().ok());
                    let wrong = || fault(name.span, "`.limitsize` needs a number of rows, as in `(n=100)`");
                    relation.size_limit = Some(limit.ok_or_else(wrong)?);
                }
                DirectiveKind::Output | DirectiveKind::PrintSize => {
                    let name = relation.name.text.clone();
                    let size_only = *kind == DirectiveKind::PrintSize;
                    self.outputs.push((id, OutputDirective { name, size_only, options: options.clone() }));
                }
            }
        }
        Ok(())
    }
}

fn named(name: Name) -> Named {
    Named {
        name,
        declared: None,
        inline: false,
        eqrel: false,
        choice_domains: Vec::new(),
        delta_of: None,
        size_limit: None,
        bag: None,
        policy: None,
        inputs: Vec::new(),
        heads: Vec::new(),
        read_by_another: false,
    }
}

fn query_clause(body: &Formula, span: Span) -> Clause {
    let mut seen = HashSet::new();
    let shown = answer_variables(body).into_iter().filter(|(name, _)| !name.starts_with('_') && seen.insert(*name));
    let arguments = shown.map(|(name, span)| Expr::leaf(ExprKind::Variable(name.to_owned()), span)).collect();
    let head = Atom { name: Name::plain("query", span), arguments, labels: Vec::new(), span };
    Clause { heads: vec![head], dominating: None, body: body.clone(), span }
}

/// The variables outside negations and aggregates that every alternative has, with repeats.
fn answer_variables(formula: &Formula) -> Vec<(&str, Span)> {
    fn in_expr<'a>(expr: &'a Expr, found: &mut Vec<(&'a str, Span)>) {
        match &expr.kind {
            ExprKind::Variable(name) => found.push((name, expr.span)),
            ExprKind::Aggregate(..) => {}
            _ => expr.arguments.iter().for_each(|argument| in_expr(argument, found)),
        }
    }
    let mut found = Vec::new();
    match formula {
        Formula::Atom(atom) => atom.arguments.iter().for_each(|argument| in_expr(argument, &mut found)),
        Formula::Compare(_, sides) => sides.iter().for_each(|side| in_expr(side, &mut found)),
        Formula::Test(test) => in_expr(test, &mut found),
        Formula::Not(_) => {}
        Formula::And(parts) => found.extend(parts.iter().flat_map(answer_variables)),
        Formula::Or(alternatives) => {
            let common = alternatives.iter().map(answer_variables).reduce(|mut common, next| {
                let names: HashSet<_> = next.into_iter().map(|(name, _)| name).collect();
                common.retain(|(name, _)| names.contains(name));
                common
            });
            found.extend(common.into_iter().flatten());
        }
    }
    found
}
