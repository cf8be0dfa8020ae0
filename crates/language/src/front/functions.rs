//! The functions that a program declares and that its caller supplies, and which of them a call means.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::scopes::ScopeId;
use super::source::{Fallible, Fault, Span, fault};
use super::syntax::{Expr, ExprKind, FunctorDeclaration, Visited};
use super::unit::Unit;
use crate::Code;
use crate::ir::{Functor, Implementation, UserFunction};

#[derive(Debug, Clone, Default)]
pub struct Functions {
    /// Their types are looked up only when they are called, so a declaration alone does no harm.
    pub declared: BTreeMap<String, (ScopeId, FunctorDeclaration)>,
    /// One whose name starts with `@` answers only to calls that do, and leaves a built-in's name its meaning.
    pub supplied: BTreeMap<String, Arc<dyn Implementation>>,
    /// How many columns the host computes, for each input that has any.
    pub computed_columns: BTreeMap<String, usize>,
    /// The written call that each variable in such a column stands for, by the variable's name.
    pub host_calls: BTreeMap<String, Expr>,
}

impl Functions {
    pub fn computed(&self, input: &str) -> usize {
        self.computed_columns.get(input).copied().unwrap_or(0)
    }

    fn implementation(&self, spelling: &str) -> Option<&Arc<dyn Implementation>> {
        let name = spelling.trim_start_matches('@');
        let in_any_case = || Some(self.supplied.iter().find(|(given, _)| given.eq_ignore_ascii_case(name))?.1);
        self.supplied.get(spelling).or_else(|| self.supplied.get(name)).or_else(in_any_case)
    }
}

impl Unit {
    /// Adds a function. An atom of its name that nothing declares or derives becomes a test of its result.
    pub fn supply(&mut self, name: String, implementation: Arc<dyn Implementation>) {
        if let Some(&id) = self.ids.get(&name)
            && self.relations[id].inputs.is_empty()
            && self.relations[id].needs_table()
        {
            self.ids.remove(&name);
            self.relations[id].declared = Some(Vec::new());
        }
        self.functions.supplied.insert(name, implementation);
    }

    /// The declaration of the functor `name`, if it has one.
    pub fn functor(&self, name: &str) -> Fallible<Option<Functor>> {
        let Some((scope, declaration)) = self.functions.declared.get(name) else { return Ok(None) };
        let find = |ty| self.types.find(ty, *scope, &self.scopes);
        Ok(Some(Functor {
            name: name.to_owned(),
            parameters: declaration.parameters.iter().map(find).collect::<Fallible<_>>()?,
            result: find(&declaration.result)?,
            is_stateful: declaration.is_stateful,
        }))
    }

    /// Whether a call that is spelled `f` or `@f` means a function of the user's, not a built-in.
    pub fn is_users(&self, spelling: &str) -> bool {
        let is_declared = |name| self.functions.declared.contains_key(name);
        self.functions.implementation(spelling).is_some() || spelling.strip_prefix('@').is_some_and(is_declared)
    }

    /// The function of a call for which [`Self::is_users`] holds.
    pub fn user_function(&self, spelling: &str) -> Fallible<UserFunction> {
        let name = spelling.trim_start_matches('@');
        let implementation = self.functions.implementation(spelling).cloned();
        Ok(UserFunction { name: name.to_owned(), declared: self.functor(name)?, implementation })
    }

    /// The functions that rules call, as they spell them.
    pub fn called_functions(&self) -> BTreeSet<&str> {
        let mut spellings = BTreeSet::new();
        self.each_call(|spelling, _| _ = spellings.insert(spelling));
        spellings
    }

    fn each_call<'a>(&'a self, mut visit: impl FnMut(&'a str, Span)) {
        for (_, clause) in &self.clauses {
            clause.walk(&mut |visited| {
                if let Visited::Expr(Expr { kind: ExprKind::Call(spelling), span, .. }) = visited {
                    visit(spelling, *span);
                }
            });
        }
    }

    /// The error for the first call of one of the host's `functions`, which no atom's scan could take over.
    pub fn undelegated_call(&self, functions: &[&str]) -> Option<Box<Fault>> {
        let mut first = None;
        self.each_call(|spelling, span| first = first.or(functions.contains(&spelling).then_some((spelling, span))));
        let (spelling, span) = first?;
        let help = "the database computes a function of its own only if the arguments are constants and columns of \
                    one table's atom, in the same rule and not under `!`";
        Some(
            fault(span, format!("there is no function `{spelling}` for these arguments"))
                .code(Code::Function)
                .help(help),
        )
    }

    /// The error for a functor that the goal needs and nobody has supplied.
    pub fn missing_functor(&self, Functor { name, is_stateful, .. }: &Functor) -> Box<Fault> {
        let mut first = None;
        self.each_call(|spelling, span| first = first.or((spelling.strip_prefix('@') == Some(name)).then_some(span)));
        let (message, export) = if *is_stateful {
            (
                format!("`@{name}` is a stateful functor, whose C++ works on Soufflé's own tables and cannot run here"),
                format!("a C function `stateless_{name}`, which takes and returns symbols and records as text"),
            )
        } else {
            (format!("the functor `@{name}` is declared, but nothing supplies it"), format!("the C function `{name}`"))
        };
        let help = format!(
            "pass a Python or Rust function of that name, or give the command a library (`-l name -L dir`) with {export}"
        );
        fault(first.unwrap_or_default(), message).code(Code::Function).help(help)
    }
}
