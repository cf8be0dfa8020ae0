//! Accepts a proof step by step, and confirms each reported failure.

use std::collections::{BTreeMap, BTreeSet};

use loadshare::{NodeKind, Proof, ProofNode};

use super::literals::{self, Claim};
use super::reference::{self, Facts};
use crate::naive::syntax::{Case, Datum, Literal, Role, Row, Rule};
use crate::naive::text;

type Verdict<T = ()> = Result<T, String>;

pub struct Checker<'a> {
    case: &'a Case,
    model: &'a Facts,
    heights: Option<Vec<BTreeMap<Row, usize>>>,
    lines: Vec<String>,
    /// How often each sort of thing has been checked.
    counts: &'a mut BTreeMap<&'static str, usize>,
}

fn require(holds: bool, flaw: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(flaw()) }
}

/// The children of a node, or of the one that it repeats.
fn children(nodes: &[ProofNode], place: usize) -> Vec<usize> {
    let parent = nodes[place].repeats.unwrap_or(place);
    (parent..nodes.len()).filter(|&child| nodes[child].parent == Some(parent)).collect()
}

/// The most derived facts on a way down from a node. `done` has those that are known.
fn levels(nodes: &[ProofNode], place: usize, done: &mut [Option<usize>]) -> usize {
    let place = nodes[place].repeats.unwrap_or(place);
    let levels = done[place].unwrap_or_else(|| {
        let below = children(nodes, place).into_iter().map(|child| levels(nodes, child, done)).max();
        below.unwrap_or(0) + usize::from(nodes[place].kind == NodeKind::Derived)
    });
    *done[place].insert(levels)
}

impl<'a> Checker<'a> {
    pub fn new(case: &'a Case, model: &'a Facts, counts: &'a mut BTreeMap<&'static str, usize>) -> Self {
        let lines = text::program(case).lines().map(str::to_owned).collect();
        Checker { case, model, heights: reference::heights(case, model), lines, counts }
    }

    fn count(&mut self, what: &'static str) {
        *self.counts.entry(what).or_default() += 1;
    }

    /// `pattern` is the fact that was asked of the relation.
    pub fn check(&mut self, relation: usize, pattern: &[Option<Datum>], proof: &Proof) -> Verdict {
        let nodes = proof.nodes();
        let fits =
            |row: &Row| row.iter().zip(pattern).all(|(value, asked)| asked.as_ref().is_none_or(|asked| asked == value));
        require(proof.holds() == self.model[relation].iter().any(fits), || "the answer is the wrong one".into())?;
        for (place, node) in nodes.iter().enumerate() {
            let depth = node.parent.filter(|&parent| parent < place).map_or(0, |parent| nodes[parent].depth + 1);
            require(node.depth == depth && (place == 0) == (depth == 0), || format!("node {place} is out of place"))?;
        }
        if !proof.holds() {
            return self.check_failures(relation, pattern, nodes);
        }
        let (own, row) = literals::fact(self.case, &nodes[0].fact)?;
        require(own == relation && fits(&row) && self.model[own].contains(&row), || "it proves another fact".into())?;
        let height = self.check_node(nodes, 0, &mut vec![None; nodes.len()])?;
        // Only a fact that the result lacks can be a total that was still growing.
        let is_passing = |node: &ProofNode| {
            let fact = literals::fact(self.case, &node.fact).ok().filter(|_| node.kind == NodeKind::Derived);
            fact.is_some_and(|(id, row)| {
                reference::is_folded(&self.case.relations[id]) && !self.model[id].contains(&row)
            })
        };
        let least = self.heights.as_ref().and_then(|heights| heights[relation].get(&row)).copied();
        let is_low = least.is_none_or(|least| height == least);
        if nodes.iter().any(is_passing) || !is_low {
            // Where a total counts what follows from it, the levels under totals count too.
            let has_totals =
                |stratum: &&Vec<usize>| stratum.iter().any(|&id| reference::is_folded(&self.case.relations[id]));
            let stratum = self.case.strata.iter().filter(has_totals).find(|stratum| stratum.contains(&relation));
            let fewest = stratum.and_then(|stratum| reference::level(self.case, stratum, self.model, relation, &row));
            let levels = levels(nodes, 0, &mut vec![None; nodes.len()]);
            require(fewest.is_some_and(|fewest| levels <= fewest), || {
                format!("it has the height {height} and {levels} levels, where {least:?} or {fewest:?} are enough")
            })?;
            self.count("growing totals");
        } else if least.is_some() {
            self.count("least heights");
        }
        self.count(if height > 3 { "deep proofs" } else { "shallow proofs" });
        Ok(())
    }

    /// Returns the node's height. `done` has those of the nodes whose checks are over, so a circular proof fails.
    fn check_node(&mut self, nodes: &[ProofNode], place: usize, done: &mut [Option<usize>]) -> Verdict<usize> {
        let node = &nodes[place];
        if let Some(first) = node.repeats {
            self.count("repeats");
            return done[first]
                .filter(|_| nodes[first].fact == node.fact)
                .ok_or_else(|| format!("{} refers to no proof", node.fact));
        }
        let below = children(nodes, place);
        let heights = below.iter().map(|&child| self.check_node(nodes, child, done)).collect::<Verdict<Vec<_>>>()?;
        self.count(node.kind.name());
        let height = if node.kind == NodeKind::Derived {
            self.check_step(nodes, place)?;
            1 + heights.into_iter().max().unwrap_or(0)
        } else {
            self.check_leaf(node)?;
            0
        };
        done[place] = Some(height);
        Ok(height)
    }

    /// A literal that is said to hold. An aggregate is checked with its rule.
    fn check_leaf(&self, node: &ProofNode) -> Verdict {
        let holds = match node.kind {
            NodeKind::Aggregate => true,
            NodeKind::Input | NodeKind::Derived => {
                let (relation, row) = literals::fact(self.case, &node.fact)?;
                let is_given = node.kind == NodeKind::Input;
                if is_given {
                    reference::inputs(self.case, relation, self.model).contains(&row)
                } else {
                    self.model[relation].contains(&row)
                }
            }
            _ => match literals::read(self.case, &node.fact)? {
                Claim::Atom(false, relation, terms) if node.kind == NodeKind::Absent => {
                    !literals::has_match(&self.model[relation], &terms, false)
                }
                // An equation that gives a variable its value carries NULL.
                Claim::Test(holds) if node.kind == NodeKind::Test => holds || node.fact.starts_with("null = "),
                _ => false,
            },
        };
        require(holds, || format!("{} is not true as {}", node.fact, node.kind.name()))
    }

    /// The rule that a node cites, or none for the declaration of an `eqrel`.
    fn cited(&self, node: &ProofNode) -> Verdict<Option<&'a Rule>> {
        let (line, rule) = node.line.zip(node.rule.as_deref()).ok_or_else(|| format!("{} cites no rule", node.fact))?;
        let written = &self.lines[line - 1];
        let is_equivalence = written.ends_with(" eqrel") && rule.ends_with(" eqrel");
        require(written == rule || is_equivalence, || format!("line {line} is not {rule}"))?;
        Ok((line + self.case.rules.len()).checked_sub(self.lines.len() + 1).map(|place| &self.case.rules[place]))
    }

    /// The rule must give the fact from nothing but the facts below it.
    fn check_step(&mut self, nodes: &[ProofNode], place: usize) -> Verdict {
        let node = &nodes[place];
        let (relation, row) = literals::fact(self.case, &node.fact)?;
        let mut premises = vec![BTreeSet::new(); self.model.len()];
        let mut has_all_rows = true;
        let mut below = children(nodes, place);
        let negations = below.iter().filter(|&&child| nodes[child].kind == NodeKind::Absent).count();
        while let Some(child) = below.pop() {
            if nodes[child].kind == NodeKind::Aggregate {
                has_all_rows &= !nodes[child].fact.ends_with("*/");
                below.extend(children(nodes, child));
            } else if matches!(nodes[child].kind, NodeKind::Derived | NodeKind::Input) {
                let (relation, row) = literals::fact(self.case, &nodes[child].fact)?;
                premises[relation].insert(row);
            }
        }
        let given = match self.cited(node)? {
            None => Some(reference::implied_pairs(&premises[relation], &premises[relation])),
            Some(rule) if rule.head.relation != relation => None,
            Some(_) if reference::is_folded(&self.case.relations[relation]) => {
                let rules: Vec<_> = self.case.rules.iter().filter(|rule| rule.head.relation == relation).collect();
                reference::apply(
                    self.case,
                    &rules,
                    self.model,
                    if has_all_rows { &premises } else { self.model },
                    false,
                )
            }
            Some(rule) => {
                let written = rule.body.iter().filter(|literal| matches!(literal, Literal::Not(_))).count();
                require(negations >= written, || format!("{} lacks a negation", node.fact))?;
                reference::apply(self.case, &[rule], self.model, &premises, has_all_rows)
            }
        };
        require(given.is_some_and(|given| given.contains(&row)), || format!("{} does not follow", node.fact))
    }

    fn check_failures(&mut self, relation: usize, pattern: &[Option<Datum>], nodes: &[ProofNode]) -> Verdict {
        let mut reported: Vec<(&Rule, usize)> = Vec::new();
        for attempt in nodes[1..].split_inclusive(|node| node.kind == NodeKind::Failed) {
            let (failed, held) = attempt.split_last().expect("a piece is not empty");
            require(failed.kind == NodeKind::Failed, || "an attempt does not end in a failure".into())?;
            held.iter().try_for_each(|node| self.check_leaf(node))?;
            self.check_failed(relation, failed)?;
            if failed.rule.is_some() {
                reported.extend(self.cited(failed)?.map(|rule| (rule, held.len())));
            }
        }
        if !matches!(self.case.relations[relation].role, Role::Derived | Role::Query | Role::Equivalence) {
            return Ok(());
        }
        for rule in self.case.rules.iter().filter(|rule| rule.head.relation == relation && reference::is_plain(rule)) {
            let found = reported.iter().find(|(other, _)| std::ptr::eq(*other, rule)).map(|(_, held)| *held);
            let expected = reference::furthest(self.case, rule, pattern, self.model);
            require(found == expected, || format!("{found:?} literals held, and {expected:?} can, in {rule:?}"))?;
            self.count("furthest attempts");
        }
        Ok(())
    }

    fn check_failed(&mut self, asked: usize, node: &ProofNode) -> Verdict {
        // Only an aggregate that has no value fails, and then it shows none.
        if node.fact.contains(" : { ") {
            return require(!node.fact.contains(" = count"), || "a count always has a value".into());
        }
        let holds = match literals::read(self.case, &node.fact)? {
            Claim::Test(holds) => holds,
            Claim::Atom(true, relation, terms) => literals::has_match(&self.model[relation], &terms, false),
            Claim::Atom(false, relation, terms) => {
                self.count(if relation == asked { "rivals" } else { "failed negations" });
                !literals::has_match(&self.model[relation], &terms, relation == asked)
            }
        };
        require(!holds, || format!("{} holds", node.fact))
    }
}
