//! What a name means inside a component.
//!
//! Relations and types belong to an instance, and are sought from the instance outwards. Parameters and
//! components belong to the text: a body sees its own, and those of the components that it is written in.
//! Only a name that means nothing there is sought among those of the component that uses it.

use std::collections::{BTreeMap, HashMap};
use std::iter::successors;

/// An index into [`Scopes`].
pub type ScopeId = usize;

/// The scope of all that is outside components.
pub const TOP_LEVEL: ScopeId = 0;

/// One component's body in one instance. An instance has a scope for its component and one for each base.
#[derive(Debug, Clone, Default)]
pub struct ComponentScope {
    /// The instance's qualified name and a dot.
    pub prefix: String,
    /// The scope that has the instance's `.init`.
    pub parent: Option<ScopeId>,
    /// The scope that has the component's definition.
    pub enclosing: Option<ScopeId>,
    /// The scope that names the component, in an `.init` or as a base.
    pub user: Option<ScopeId>,
    /// What the component's own parameters stand for.
    pub arguments: BTreeMap<String, Argument>,
}

/// The name of a type or a component that is passed for a parameter.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Argument {
    pub name: String,
    pub written_in: ScopeId,
}

#[derive(Debug, Clone)]
pub struct Scopes {
    scopes: Vec<ComponentScope>,
    /// The full name of each declared type.
    type_names: HashMap<String, ()>,
}

impl Scopes {
    pub fn new() -> Self {
        Scopes { scopes: vec![ComponentScope::default()], type_names: HashMap::new() }
    }

    pub fn add(&mut self, scope: ComponentScope) -> ScopeId {
        self.scopes.push(scope);
        self.scopes.len() - 1
    }

    pub fn note_type(&mut self, scope: ScopeId, name: &str) {
        let name = self.argument(scope, name).map_or(name, |argument| &argument.name);
        self.type_names.insert(self.qualify(scope, name), ());
    }

    /// The full name of something that is declared in the scope.
    pub fn qualify(&self, scope: ScopeId, name: &str) -> String {
        [&self.scopes[scope].prefix, name].concat()
    }

    /// Looks in the instance, then in each instance around it.
    pub fn find<'a, T>(&self, mut scope: ScopeId, name: &str, known: &'a HashMap<String, T>) -> Option<&'a T> {
        while let Some(parent) = self.scopes[scope].parent {
            if let Some(found) = known.get(&self.qualify(scope, name)) {
                return Some(found);
            }
            scope = parent;
        }
        known.get(name)
    }

    /// The scope, and those that its component is written in, from the inside out.
    pub fn lexical(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        successors(Some(scope), |&scope| self.scopes[scope].enclosing)
    }

    /// The scope, the one that uses it, and so on to the top level.
    pub fn users(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        successors(Some(scope), |&scope| self.scopes[scope].user)
    }

    /// What the name stands for, if it is a parameter of the scope's own component.
    pub fn own_argument(&self, scope: ScopeId, name: &str) -> Option<&Argument> {
        self.scopes[scope].arguments.get(name)
    }

    /// What the name stands for, if it is a parameter that the scope sees.
    pub fn argument(&self, scope: ScopeId, name: &str) -> Option<&Argument> {
        self.lexical(scope).find_map(|scope| self.own_argument(scope, name))
    }

    /// What the name stands for, if it is a parameter of a component that uses the scope.
    pub fn users_argument(&self, scope: ScopeId, name: &str) -> Option<&Argument> {
        self.users(scope).find_map(|user| self.argument(user, name))
    }

    /// The name of the type that `name` stands for: an argument, or else itself.
    pub fn substitute<'a>(&'a self, scope: ScopeId, name: &'a str) -> &'a str {
        let meaning = |argument: &'a Argument| (argument.name.as_str(), argument.written_in);
        let (mut name, mut written_in) = self.argument(scope, name).map_or((name, scope), meaning);
        // Each argument was written in an earlier scope than the last, so this ends.
        while self.find(scope, name, &self.type_names).is_none()
            && let Some(argument) = self.users_argument(written_in, name)
        {
            (name, written_in) = meaning(argument);
        }
        name
    }
}
