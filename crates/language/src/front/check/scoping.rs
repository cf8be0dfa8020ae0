//! Decides which variables of an aggregate are its own, which come from outside, and which are
//! witnesses that it binds for the rule around it.

use std::collections::{BTreeSet, HashMap};

use super::agenda::Agenda;
use super::flat::{self, Aggregate, Atom, Item, Kind, Node, Rule, Standing, Var, Variables};
use crate::Code;
use crate::front::limits::{self, Budget};
use crate::front::source::{Fallible, Span, fault};
use crate::ir::{Comparison, Fold};

type Vars = BTreeSet<Var>;

pub struct Scoper<'a> {
    pub variables: &'a mut Variables,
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
            let bound = bound(body, given, |_| true, self.budget, span)?;
            let bound_without_aggregates = self::bound(body, given, |_| false, self.budget, span)?;
            let mentioned = mentioned(body, reader);
            let mut copies = Vec::new();
            for index in done..body.len() {
                let Item::Aggregate(aggregate) = &body[index] else { continue };
                let inside = variables_of(aggregate);
                // What follows from the aggregate's result cannot be fixed for it, so the name is its own.
                let mut dependent = &(&inside & &bound) - &bound_without_aggregates;
                if !dependent.is_empty() {
                    let is_other = |other: &Aggregate| other.result != aggregate.result;
                    dependent = &dependent - &self::bound(body, given, is_other, self.budget, span)?;
                }
                let [bound, mentioned] = [&bound, &mentioned].map(|outside| &(&inside & outside) - &dependent);
                if let Item::Aggregate(aggregate) = &mut body[index] {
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

    /// `bound` and `mentioned` are those of its variables that the body around it binds, and has.
    fn aggregate(
        &mut self,
        aggregate: &mut Aggregate,
        bound: &Vars,
        mentioned: &Vars,
        copies: &mut Vec<Item>,
    ) -> Fallible<()> {
        let mut folded = Vars::new();
        aggregate.value.iter().for_each(|value| value.each_variable(&mut |variable| _ = folded.insert(variable)));
        let mut bindable = Vars::new();
        flat::walk(&aggregate.body, |item, _| {
            for node in item.nodes().iter().filter(|_| matches!(item, Item::Atom(_)) || item.equation().is_some()) {
                node.each_pattern_variable(&mut |variable| _ = bindable.insert(variable));
            }
        });
        let own = self::bound(&aggregate.body, &(bound - &folded), |_| true, self.budget, aggregate.span)?;
        self.budget.spend(flat::size(&aggregate.body), aggregate.span)?;
        // As in Soufflé, a variable of the value hides one outside if the body binds it.
        let mut outer = bound - &(&folded & &own);
        let (witnesses, unbound): (Vars, Vars) = (mentioned - bound).iter().partition(|one| bindable.contains(one));
        outer.extend(unbound);
        if !witnesses.is_empty() {
            copies.append(&mut self.witnesses(aggregate, &witnesses, &outer));
        }
        let renamed = self.rename(&mut aggregate.body, &mut aggregate.value, &outer);
        for variable in renamed.values() {
            if self.variables.standings[*variable] == Standing::Copied {
                self.variables.standings[*variable] = Standing::Counted;
            }
        }
        // No row is a witness of a count or a sum, so these variables group it. NULL is a group too.
        if !matches!(aggregate.fold, Fold::Min | Fold::Max) {
            aggregate.body.extend(witnesses.iter().map(|witness| same(renamed[witness], *witness, aggregate.span)));
            outer.extend(witnesses);
        }
        self.body(&mut aggregate.body, &outer, aggregate.value.as_slice(), aggregate.span)?;
        aggregate.outer = outer.into_iter().collect();
        Ok(())
    }

    /// A copy of the aggregate's body that binds its witnesses for the body around it.
    fn witnesses(&mut self, aggregate: &Aggregate, witnesses: &Vars, outer: &Vars) -> Vec<Item> {
        let mut copy = aggregate.body.clone();
        let mut value = aggregate.value.clone();
        let renamed = self.rename(&mut copy, &mut value, outer);
        for variable in renamed.values() {
            if self.variables.is_counted(*variable) {
                self.variables.standings[*variable] = Standing::Copied;
            }
        }
        // A witness that only an inner aggregate binds becomes that one's witness in turn.
        copy.extend(witnesses.iter().map(|witness| same(*witness, renamed[witness], aggregate.span)));
        if let Some(value) = value.filter(|_| matches!(aggregate.fold, Fold::Min | Fold::Max)) {
            let result = Node::leaf(Kind::Variable(aggregate.result), aggregate.span);
            copy.push(Item::Compare(Comparison::Equal, [result, value]));
        }
        copy
    }

    /// Replaces every variable but those to keep with a new one, and returns the new for each old.
    fn rename(&mut self, body: &mut [Item], value: &mut Option<Node>, keep: &Vars) -> HashMap<Var, Var> {
        let mut renamed = HashMap::new();
        let mut new = |variable: Var| {
            if keep.contains(&variable) {
                return variable;
            }
            *renamed.entry(variable).or_insert_with(|| {
                let name = self.variables.names[variable].clone();
                self.variables.add(&name, self.variables.standings[variable])
            })
        };
        body.iter_mut().for_each(|item| item.rename(&mut new));
        value.iter_mut().for_each(|value| value.rename(&mut new));
        renamed
    }
}

fn same(left: Var, right: Var, span: Span) -> Item {
    Item::Compare(Comparison::Same, [left, right].map(|variable| Node::leaf(Kind::Variable(variable), span)))
}

/// The variables of an aggregate's value and body.
fn variables_of(aggregate: &Aggregate) -> Vars {
    let mut found = Vars::new();
    let mut note = |nodes: &[Node]| nodes.iter().for_each(|node| node.each_variable(&mut |one| _ = found.insert(one)));
    note(aggregate.value.as_slice());
    flat::walk(&aggregate.body, |item, _| note(item.nodes()));
    found
}

/// The variables outside aggregates.
fn mentioned(body: &[Item], reader: &[Node]) -> Vars {
    let mut found = Vars::new();
    let nodes = body.iter().filter(|item| !matches!(item, Item::Aggregate(_))).flat_map(Item::nodes);
    nodes.chain(reader).for_each(|node| node.each_variable(&mut |variable| _ = found.insert(variable)));
    found
}

/// The variables that the body binds, if the aggregates that pass the test can be computed.
fn bound(
    body: &[Item],
    given: &Vars,
    is_computed: impl Fn(&Aggregate) -> bool,
    budget: &mut Budget,
    span: Span,
) -> Fallible<Vars> {
    let mut bound = given.clone();
    budget.spend(flat::size(body) / 16, span)?;
    let mut agenda = Agenda::default();
    body.iter().enumerate().for_each(|(index, item)| agenda.add(index, item.operands()));
    while let Some(index) = agenda.take_due() {
        let is_known =
            |node: &Node| node.find(&|node| node.variable().is_some_and(|one| !bound.contains(&one))).is_none();
        let mut found = Vec::new();
        let mut bind = |pattern: &Node| pattern.each_pattern_variable(&mut |variable| found.push(variable));
        match &body[index] {
            Item::Atom(atom) => atom.arguments.iter().for_each(bind),
            item @ Item::Compare(_, [left, right]) if item.equation().is_some() => {
                for (known, pattern) in [(left, right), (right, left)] {
                    if is_known(known) {
                        bind(pattern);
                    }
                }
            }
            Item::Range(variable, bounds, _) => found.extend(bounds.iter().all(is_known).then_some(*variable)),
            Item::Aggregate(aggregate) => found.extend(is_computed(aggregate).then_some(aggregate.result)),
            Item::Negation(_) | Item::Compare(..) => {}
        }
        found.into_iter().filter(|&variable| bound.insert(variable)).for_each(|variable| agenda.note_bound(variable));
    }
    Ok(bound)
}

/// Whether the rule binds all its variables itself.
pub fn is_safe(rule: &Rule, budget: &mut Budget) -> Fallible<bool> {
    let bound = bound(&rule.body, &Vars::new(), |_| true, budget, rule.span)?;
    Ok(mentioned(&rule.body, &rule.head.arguments).is_subset(&bound))
}
