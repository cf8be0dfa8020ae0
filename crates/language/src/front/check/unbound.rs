//! The errors for variables that nothing binds.

use std::collections::BTreeSet;

use super::body::{Lowerer, Task};
use super::flat::{Item, Kind, Node};
use crate::Code;
use crate::front::source::{Fault, fault};

impl Lowerer<'_> {
    /// Blames a variable that no waiting literal would bind, if there is one.
    pub fn stuck(&self) -> Box<Fault> {
        let mut nodes = Vec::new();
        let mut bindable = BTreeSet::new();
        for task in &self.scope.tasks {
            match task {
                Task::Match(_, node, _) => nodes.push(*node),
                Task::Item(item) => {
                    item.walk(false, &mut |item, inside| match item {
                        Item::Compare(_, sides) if !inside && item.equation().is_some() => {
                            bindable.extend(sides.iter().filter_map(Node::variable));
                            nodes.extend(sides);
                        }
                        Item::Aggregate(aggregate) if !inside => {
                            let is_waited_for =
                                |node: &Node| node.variable().is_some_and(|one| aggregate.outer.contains(&one));
                            item.walk(false, &mut |item, _| {
                                nodes.extend(item.nodes().iter().filter_map(|node| {
                                    node.find(&|node| is_waited_for(node) && self.is_unbound(node))
                                }));
                            });
                        }
                        _ => nodes.extend(item.nodes().iter().filter(|_| !inside)),
                    })
                }
            }
        }
        let is_named = |node: &Node| {
            self.is_unbound(node) && node.variable().is_some_and(|one| self.rule.variables.names[one] != "_")
        };
        let first = |test: &dyn Fn(&Node) -> bool| nodes.iter().find_map(|node| node.find(&test));
        let blamed = first(&|node| is_named(node) && node.variable().is_some_and(|one| !bindable.contains(&one)))
            .or_else(|| first(&|node| matches!(node.kind, Kind::Any)))
            .or_else(|| first(&is_named));
        blamed.map_or_else(
            || fault(self.rule.span, "this rule has an unbound variable").code(Code::Unbound),
            |node| self.unbound(node),
        )
    }

    pub fn unbound(&self, node: &Node) -> Box<Fault> {
        let Some(name) =
            node.variable().map(|variable| &self.rule.variables.names[variable]).filter(|name| *name != "_")
        else {
            return fault(node.span, "`_` is unbound here: it can only stand in a body's atoms and patterns")
                .code(Code::Unbound);
        };
        let help = match self.rule.body.is_empty() {
            true => format!("text goes in double quotes: \"{name}\""),
            false => {
                format!("a positive atom or `{name} = ...` must give it a value; in a negation, `_` matches anything")
            }
        };
        let known = self.rule.variables.names.iter().map(String::as_str);
        fault(node.span, format!("the variable `{name}` is unbound"))
            .code(Code::Unbound)
            .help(help)
            .suggest(name, known)
    }
}
