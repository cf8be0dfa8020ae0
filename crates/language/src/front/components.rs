//! Expands components. An instance's items are not copied: each gets a scope, in which its names
//! are looked up later.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::limits::{self, Budget};
use super::scopes::{Argument, ComponentScope, ScopeId, Scopes, TOP_LEVEL};
use super::source::{Fallible, counted, fault};
use super::syntax::{Atom, Clause, Component, ComponentUse, Item, Name};
use crate::Code;

/// Every item outside components and in their instances.
pub struct Expansion<'a> {
    pub scopes: Scopes,
    /// All but the clauses.
    pub items: Vec<(ScopeId, &'a Item)>,
    /// Without their overridden heads.
    pub clauses: Vec<(ScopeId, Arc<Clause>)>,
}

pub fn expand(items: &[Item]) -> Fallible<Expansion<'_>> {
    let refusal = format!("components make more than the limit of {} declarations and rules", limits::COMPONENT_ITEMS);
    let mut expander = Expander {
        expansion: Expansion { scopes: Scopes::new(), items: Vec::new(), clauses: Vec::new() },
        defined: vec![definitions(items, TOP_LEVEL)?],
        first_alike: HashMap::new(),
        placed_heads: HashSet::new(),
        budget: Budget::new(limits::COMPONENT_ITEMS, refusal),
    };
    expander.place(items, TOP_LEVEL, TOP_LEVEL, &[], 0)?;
    Ok(expander.expansion)
}

/// A component, and the scope that it is written in.
#[derive(Clone, Copy)]
struct Defined<'a> {
    component: &'a Component,
    scope: ScopeId,
}

/// The instance that a component is added to.
#[derive(Clone, Copy)]
struct Instance<'a> {
    prefix: &'a str,
    /// The scope that has its `.init`.
    parent: ScopeId,
}

/// All that decides what a component adds: the instance's prefix, its definition and its arguments.
type Identity = (String, *const Component, ScopeId, Vec<String>);

struct Expander<'a> {
    expansion: Expansion<'a>,
    /// For each scope, the components that it defines or inherits.
    defined: Vec<HashMap<&'a str, Defined<'a>>>,
    /// An instance can inherit one component along two ways. This has the scope of the first.
    first_alike: HashMap<Identity, ScopeId>,
    /// The heads that each such scope has added. A rule that came twice would count twice in a sum.
    placed_heads: HashSet<(ScopeId, *const Atom)>,
    budget: Budget,
}

fn definitions(items: &[Item], scope: ScopeId) -> Fallible<HashMap<&str, Defined<'_>>> {
    let mut defined = HashMap::new();
    for item in items {
        if let Item::Component(component @ Component { header: ComponentUse { name, .. }, .. }) = item
            && defined.insert(name.text.as_str(), Defined { component, scope }).is_some()
        {
            return Err(fault(name.span, format!("the component `{}` is defined twice", name.text)));
        }
    }
    Ok(defined)
}

impl<'a> Expander<'a> {
    /// `first` is the first scope that is like `scope`.
    fn place(
        &mut self,
        items: &'a [Item],
        scope: ScopeId,
        first: ScopeId,
        overridden: &[&str],
        depth: usize,
    ) -> Fallible<()> {
        for item in items {
            match item {
                Item::Instance(name, used) => {
                    let prefix = self.expansion.scopes.qualify(scope, &name.text) + ".";
                    if prefix.len() > limits::NAME_BYTES {
                        let message =
                            format!("this makes a name longer than the limit of {} bytes", limits::NAME_BYTES);
                        return Err(fault(name.span, message).code(Code::Limit));
                    }
                    let definition = self.resolve(&used.name, scope, false)?;
                    self.instantiate(
                        definition,
                        used,
                        scope,
                        Instance { prefix: &prefix, parent: scope },
                        &[],
                        depth + 1,
                    )?;
                }
                Item::Clause(clause) if scope == TOP_LEVEL => self.expansion.clauses.push((scope, clause.clone())),
                Item::Clause(clause) => self.place_clause(clause, scope, first, overridden),
                Item::Override(name) if scope == TOP_LEVEL => {
                    return Err(fault(name.span, "`.override` belongs inside a component"));
                }
                Item::Component(_) | Item::Override(_) => {}
                Item::Type(declaration) => {
                    self.expansion.scopes.note_type(scope, &declaration.name.text);
                    self.expansion.items.push((scope, item));
                }
                _ => self.expansion.items.push((scope, item)),
            }
        }
        Ok(())
    }

    fn place_clause(&mut self, clause: &Arc<Clause>, scope: ScopeId, first: ScopeId, overridden: &[&str]) {
        let stays = |head: &&Atom| {
            !overridden.contains(&head.name.text.as_str())
                && self.placed_heads.insert((first, std::ptr::from_ref(*head)))
        };
        let heads: Vec<&Atom> = clause.heads.iter().filter(stays).collect();
        if heads.len() == clause.heads.len() {
            self.expansion.clauses.push((scope, clause.clone()));
        } else if !heads.is_empty() {
            let heads = heads.into_iter().cloned().collect();
            let rest = Clause { heads, dominating: None, body: clause.body.clone(), span: clause.span };
            self.expansion.clauses.push((scope, Arc::new(rest)));
        }
    }

    /// Adds a component, which `used` names in the scope `user`, to an instance. Returns its scope.
    fn instantiate(
        &mut self,
        Defined { component, scope: enclosing }: Defined<'a>,
        used: &ComponentUse,
        user: ScopeId,
        instance: Instance<'_>,
        overridden: &[&str],
        depth: usize,
    ) -> Fallible<ScopeId> {
        let span = used.name.span;
        if depth > limits::EXPANSION_DEPTH {
            let message = format!("components are nested deeper than the limit of {}", limits::EXPANSION_DEPTH);
            return Err(fault(span, message)
                .code(Code::Limit)
                .help("a component cannot inherit from or instantiate itself"));
        }
        let arguments = self.arguments(component, used, user)?;
        let weight: usize = component.items.iter().map(|item| 1 + item.size() / 16).sum();
        self.budget.spend(1 + weight + arguments.len() + overridden.len() * component.items.len() / 64, span)?;
        let passed = arguments.values().map(|argument| argument.name.clone()).collect();
        let scope = self.expansion.scopes.add(ComponentScope {
            prefix: instance.prefix.to_owned(),
            parent: Some(instance.parent),
            enclosing: Some(enclosing),
            user: Some(user),
            arguments,
        });
        self.defined.push(definitions(&component.items, scope)?);
        let identity = (instance.prefix.to_owned(), std::ptr::from_ref(component), enclosing, passed);
        let first = *self.first_alike.entry(identity).or_insert(scope);

        let own = component.items.iter().filter_map(|item| match item {
            Item::Override(name) => Some(name.text.as_str()),
            _ => None,
        });
        let hidden: Vec<_> = own.chain(overridden.iter().copied()).collect();
        for base in &component.bases {
            let definition = self.resolve(&base.name, scope, true)?;
            let base = self.instantiate(definition, base, scope, instance, &hidden, depth + 1)?;
            self.budget.spend(self.defined[base].len() / 16, span)?;
            for (name, inherited) in self.defined[base].clone() {
                self.defined[scope].entry(name).or_insert(inherited);
            }
        }
        self.place(&component.items, scope, first, overridden, depth)?;
        Ok(scope)
    }

    fn arguments(
        &self,
        component: &Component,
        used: &ComponentUse,
        user: ScopeId,
    ) -> Fallible<BTreeMap<String, Argument>> {
        let ComponentUse { name, arguments: parameters } = &component.header;
        if parameters.len() != used.arguments.len() {
            let takes = counted(parameters.len(), "argument");
            let message = format!("the component `{}` takes {takes}, not {}", name.text, used.arguments.len());
            return Err(fault(used.name.span, message));
        }
        let argument = |written: &Name| match self.expansion.scopes.argument(user, &written.text) {
            Some(passed_on) => passed_on.clone(),
            None => Argument { name: written.text.clone(), written_in: user },
        };
        Ok(parameters.iter().map(|parameter| parameter.text.clone()).zip(used.arguments.iter().map(argument)).collect())
    }

    /// The component that a name means in a scope. A base is named before the body, so the components
    /// of the body itself come last for it.
    fn resolve(&self, name: &Name, scope: ScopeId, is_base: bool) -> Fallible<Defined<'a>> {
        let scopes = &self.expansion.scopes;
        let defined_in = |scope: ScopeId, name: &str| self.defined[scope].get(name).copied();
        let is_open = |other: &ScopeId| !is_base || *other != scope;
        let mut passed = None;
        for outer in scopes.lexical(scope) {
            passed = scopes.own_argument(outer, &name.text);
            if passed.is_some() {
                break;
            } else if let Some(definition) = defined_in(outer, &name.text).filter(|_| is_open(&outer)) {
                return Ok(definition);
            }
        }
        let mut sought = passed.cloned().unwrap_or_else(|| Argument { name: name.text.clone(), written_in: scope });
        loop {
            // As in Soufflé, an argument is only a name, which can be that of a component nested in the callee.
            let nested = scopes.lexical(scope).filter(|outer| *outer != TOP_LEVEL).filter(is_open);
            let at_argument = scopes.lexical(sought.written_in).filter(is_open);
            let of_users = scopes.users(scope).flat_map(|user| scopes.lexical(user));
            if let Some(found) = nested.chain(at_argument).chain(of_users).find_map(|at| defined_in(at, &sought.name)) {
                return Ok(found);
            }
            let Some(argument) = scopes.users_argument(sought.written_in, &sought.name) else { break };
            sought = argument.clone();
        }
        let known = scopes.lexical(scope).flat_map(|outer| self.defined[outer].keys().copied());
        let unknown = fault(name.span, format!("unknown component `{}`", sought.name)).code(Code::UnknownName);
        Err(unknown.suggest(&sought.name, known))
    }
}
