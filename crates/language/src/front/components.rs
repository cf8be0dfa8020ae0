//! Expands components. An instance's items are not copied: each gets a scope, in which its names
//! are looked up later.

use std::collections::HashMap;

use super::limits::{self, Budget};
use super::source::{Fallible, counted, fault};
use super::syntax::{Component, ComponentUse, Item};
use crate::Code;

/// An index into [`Scopes`]. The top level is 0.
pub type ScopeId = usize;

#[derive(Debug, Clone, Default)]
struct Scope {
    /// The instance's qualified name and a dot.
    prefix: String,
    parent: Option<ScopeId>,
    /// What the component's parameters stand for.
    bindings: HashMap<String, String>,
}

#[derive(Debug, Clone)]
pub struct Scopes(Vec<Scope>);

impl Scopes {
    /// The full name of something that is declared in the scope.
    pub fn qualify(&self, scope: ScopeId, name: &str) -> String {
        [&self.0[scope].prefix, name].concat()
    }

    /// The argument, if the name is a parameter's.
    pub fn substitute<'a>(&'a self, scope: ScopeId, name: &'a str) -> &'a str {
        self.0[scope].bindings.get(name).map_or(name, String::as_str)
    }

    /// Looks in the instance, then in each instance around it.
    pub fn find<'a, T>(&self, mut scope: ScopeId, name: &str, known: &'a HashMap<String, T>) -> Option<&'a T> {
        while let Some(parent) = self.0[scope].parent {
            if let Some(found) = known.get(&self.qualify(scope, name)) {
                return Some(found);
            }
            scope = parent;
        }
        known.get(name)
    }
}

/// Every item outside components and in their instances.
pub fn expand(items: &[Item]) -> Fallible<(Scopes, Vec<(ScopeId, &Item)>)> {
    let refusal = format!("components make more than the limit of {} declarations and rules", limits::COMPONENT_ITEMS);
    let mut expander = Expander {
        scopes: Scopes(vec![Scope::default()]),
        visible: Vec::new(),
        placed: Vec::new(),
        budget: Budget::new(limits::COMPONENT_ITEMS, refusal),
    };
    expander.define(items)?;
    expander.place(items, 0, &[], 0)?;
    Ok((expander.scopes, expander.placed))
}

struct Expander<'a> {
    scopes: Scopes,
    /// The components defined at the top, and in each component that is being expanded.
    visible: Vec<HashMap<&'a str, &'a Component>>,
    placed: Vec<(ScopeId, &'a Item)>,
    budget: Budget,
}

impl<'a> Expander<'a> {
    fn define(&mut self, items: &'a [Item]) -> Fallible<()> {
        let mut defined = HashMap::new();
        for item in items {
            if let Item::Component(component @ Component { header: ComponentUse { name, .. }, .. }) = item
                && defined.insert(name.text.as_str(), component).is_some()
            {
                return Err(fault(name.span, format!("the component `{}` is defined twice", name.text)));
            }
        }
        self.visible.push(defined);
        Ok(())
    }

    fn place(&mut self, items: &'a [Item], scope: ScopeId, overridden: &[&str], depth: usize) -> Fallible<()> {
        for item in items {
            match item {
                Item::Instance(name, used) => {
                    let prefix = self.scopes.qualify(scope, &name.text) + ".";
                    if prefix.len() > limits::NAME_BYTES {
                        let limit = limits::NAME_BYTES;
                        return Err(fault(
                            name.span,
                            format!("this makes a name longer than the limit of {limit} bytes"),
                        )
                        .code(Code::Limit));
                    }
                    let visible = self.visible.len();
                    self.instantiate(used, scope, (&prefix, scope), &[], depth + 1)?;
                    self.visible.truncate(visible);
                }
                Item::Clause(clause) if clause.heads.iter().all(|head| overridden.contains(&&*head.name.text)) => {}
                Item::Clause(clause) if clause.heads.iter().any(|head| overridden.contains(&&*head.name.text)) => {
                    return Err(fault(clause.span, "only some heads of this rule are overridden: split it"));
                }
                Item::Override(name) if scope == 0 => {
                    return Err(fault(name.span, "`.override` belongs inside a component"));
                }
                Item::Component(_) | Item::Override(_) => {}
                _ => self.placed.push((scope, item)),
            }
        }
        Ok(())
    }

    /// Adds a component, named in the scope `user`, to the instance with this prefix and parent.
    fn instantiate(
        &mut self,
        used: &ComponentUse,
        user: ScopeId,
        (prefix, parent): (&str, ScopeId),
        overridden: &[&str],
        depth: usize,
    ) -> Fallible<()> {
        let (name, span) = (self.scopes.substitute(user, &used.name.text), used.name.span);
        if depth > limits::EXPANSION_DEPTH {
            let message = format!("components are nested deeper than the limit of {}", limits::EXPANSION_DEPTH);
            return Err(fault(span, message)
                .code(Code::Limit)
                .help("a component cannot inherit from or instantiate itself"));
        }
        let Some(&component) = self.visible.iter().rev().find_map(|defined| defined.get(name)) else {
            let known = self.visible.iter().flat_map(HashMap::keys).copied();
            return Err(fault(span, format!("unknown component `{name}`"))
                .code(Code::UnknownName)
                .suggest(name, known));
        };
        let parameters = &component.header.arguments;
        if parameters.len() != used.arguments.len() {
            let takes = counted(parameters.len(), "argument");
            return Err(fault(span, format!("the component `{name}` takes {takes}, not {}", used.arguments.len())));
        }
        let mut bindings = self.scopes.0[user].bindings.clone();
        for (parameter, argument) in parameters.iter().zip(&used.arguments) {
            bindings.insert(parameter.text.clone(), self.scopes.substitute(user, &argument.text).to_owned());
        }
        let weight: usize = component.items.iter().map(|item| 1 + item.size() / 16).sum();
        self.budget.spend(1 + weight + bindings.len() + overridden.len() * component.items.len() / 64, span)?;
        self.scopes.0.push(Scope { prefix: prefix.to_owned(), parent: Some(parent), bindings });
        let scope = self.scopes.0.len() - 1;
        self.define(&component.items)?;
        let own = component.items.iter().filter_map(|item| match item {
            Item::Override(name) => Some(name.text.as_str()),
            _ => None,
        });
        let hidden: Vec<_> = own.chain(overridden.iter().copied()).collect();
        for base in &component.bases {
            self.instantiate(base, scope, (prefix, parent), &hidden, depth + 1)?;
        }
        self.place(&component.items, scope, overridden, depth)
    }
}
