//! Decides which variables of an aggregate are its own, which come from outside, and which are
//! witnesses that it binds for the rule around it.

use std::collections::{BTreeSet, HashMap};

use super::flat::{self, Aggregate, Atom, Item, Kind, Node, Rule, Var};
use crate::Code;
use crate::front::limits::{self, Budget};
use crate::front::source::{Fallible, Span, fault};
use crate::ir::{Comparison, Fold};

type Vars = BTreeSet<Var>;

pub struct Scoper<'a> {
    pub names: &'a mut Vec<String>,
    pub budget: &'a mut Budget,
}

impl Scoper<'_> {
    pub fn rule(&mut self, head: &Atom, body: &mut Vec<Item>) -> Fallible<()> {
        self.body(body, &Vars::new(), &head.arguments, head.span)
    }

    /// `given` are bound outside the body, and `reader` reads what it binds.
    fn body(&mut self, body: &mut Vec<Item>, given: &Vars, reader: &[Node], span: Span) -> Fallible<()> {
        let mut done = 0;
        // The copies that bind witnesses can hold aggregates of their own.
        while body[done..].iter().any(|item| matches!(item, Item::Aggregate(_))) {
            let (bound, mentioned) = (bound(body, given, self.budget, span)?, mentioned(body, reader));
            let mut copies = Vec::new();
            for item in &mut body[done..] {
                if let Item::Aggregate(aggregate) = item {
                    self.aggregate(aggregate, &bound, &mentioned, &mut copies)?;
                }
            }
            done = body.len();
            body.append(&mut copies);
            if body.len() > limits::BODY_LITERALS {
                let limit = limits::BODY_LITERALS;
                return Err(fault(
                    span,
                    format!("with its witnesses, this has more than the limit of {limit} literals"),
                )
                .code(Code::Limit));
            }
        }
        Ok(())
    }

    fn aggregate(
        &mut self,
        aggregate: &mut Aggregate,
        bound: &Vars,
        mentioned: &Vars,
        copies: &mut Vec<Item>,
    ) -> Fallible<()> {
        let (mut inside, mut folded, mut bindable) = (Vars::new(), Vars::new(), Vars::new());
        aggregate.value.iter().for_each(|value| value.each_variable(&mut |variable| _ = folded.insert(variable)));
        flat::walk(&aggregate.body, |item, _| {
            for node in item.nodes() {
                node.each_variable(&mut |variable| _ = inside.insert(variable));
                if matches!(item, Item::Atom(_) | Item::Compare(Comparison::Equal, _)) {
                    node.each_pattern_variable(&mut |variable| _ = bindable.insert(variable));
                }
            }
        });
        let own = self::bound(&aggregate.body, &(bound - &folded), self.budget, aggregate.span)?;
        self.budget.spend(flat::size(&aggregate.body) + bound.len() / 8, aggregate.span)?;
        let (mut outer, mut witnesses) = (Vars::new(), Vars::new());
        for &variable in inside.union(&folded) {
            if bound.contains(&variable) {
                // As in Soufflé, a variable of the value hides one outside if the body binds it.
                outer.extend((!folded.contains(&variable) || !own.contains(&variable)).then_some(variable));
            } else if mentioned.contains(&variable) {
                if bindable.contains(&variable) { &mut witnesses } else { &mut outer }.insert(variable);
            }
        }
        if !witnesses.is_empty() {
            let (mut copy, mut value) = (aggregate.body.clone(), aggregate.value.clone());
            self.rename(&mut copy, &mut value, &(&outer | &witnesses));
            copies.append(&mut copy);
            match value.filter(|_| matches!(aggregate.fold, Fold::Min | Fold::Max)) {
                Some(value) => {
                    let result = Node::leaf(Kind::Variable(aggregate.result), aggregate.span);
                    copies.push(Item::Compare(Comparison::Equal, [result, value]));
                }
                // No row is a witness of a count or a sum, so these variables group it.
                None => outer.append(&mut witnesses),
            }
        }
        self.rename(&mut aggregate.body, &mut aggregate.value, &outer);
        self.body(&mut aggregate.body, &outer, aggregate.value.as_slice(), aggregate.span)?;
        aggregate.outer = outer.into_iter().collect();
        Ok(())
    }

    /// Replaces every variable but those to keep with a new one.
    fn rename(&mut self, body: &mut [Item], value: &mut Option<Node>, keep: &Vars) {
        let mut renamed = HashMap::new();
        let mut new = |variable: Var| {
            if keep.contains(&variable) {
                return variable;
            }
            *renamed.entry(variable).or_insert_with(|| {
                self.names.push(self.names[variable].clone());
                self.names.len() - 1
            })
        };
        body.iter_mut().for_each(|item| item.rename(&mut new));
        value.iter_mut().for_each(|value| value.rename(&mut new));
    }
}

/// The variables outside aggregates.
fn mentioned(body: &[Item], reader: &[Node]) -> Vars {
    let mut found = Vars::new();
    let nodes = body.iter().filter(|item| !matches!(item, Item::Aggregate(_))).flat_map(Item::nodes);
    nodes.chain(reader).for_each(|node| node.each_variable(&mut |variable| _ = found.insert(variable)));
    found
}

/// The variables that the body binds, if its aggregates can be computed.
fn bound(body: &[Item], given: &Vars, budget: &mut Budget, span: Span) -> Fallible<Vars> {
    let mut bound = given.clone();
    let cost = flat::size(body) / 32;
    loop {
        budget.spend(cost, span)?;
        let before = bound.len();
        for item in body {
            let is_known = |node: &Node, bound: &Vars| {
                node.find(&|node| node.variable().is_some_and(|variable| !bound.contains(&variable))).is_none()
            };
            match item {
                Item::Atom(atom) => {
                    atom.arguments
                        .iter()
                        .for_each(|node| node.each_pattern_variable(&mut |variable| _ = bound.insert(variable)));
                }
                Item::Compare(Comparison::Equal, [left, right]) => {
                    for (known, pattern) in [(left, right), (right, left)] {
                        if is_known(known, &bound) {
                            pattern.each_pattern_variable(&mut |variable| _ = bound.insert(variable));
                        }
                    }
                }
                Item::Range(variable, bounds, _) => {
                    bound.extend(bounds.iter().all(|node| is_known(node, &bound)).then_some(*variable));
                }
                Item::Aggregate(aggregate) => bound.extend([aggregate.result]),
                Item::Negation(_) | Item::Compare(..) => {}
            }
        }
        if bound.len() == before {
            return Ok(bound);
        }
    }
}

/// Whether the rule binds all its variables itself.
pub fn is_safe(rule: &Rule, budget: &mut Budget) -> Fallible<bool> {
    Ok(mentioned(&rule.body, &rule.head.arguments).is_subset(&bound(&rule.body, &Vars::new(), budget, rule.span)?))
}
