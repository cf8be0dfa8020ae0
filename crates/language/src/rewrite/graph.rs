//! The information passing rule/goal graph (Van Gelder, §2), with one goal node for each relation
//! and binding pattern.

use std::collections::HashMap;

use super::{edit, graham};
use crate::ir::{ArgumentClass, Atom, Fold, Literal, Program, RelationId, Rule, Source, Term, Variable};
use crate::tuning::MOST_PATTERNS_DRAWN;

pub struct Graph {
    /// The program's goals come first.
    pub goals: Vec<GoalNode>,
    pub rules: Vec<RuleNode>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct GoalNode {
    pub relation: RelationId,
    pub classes: Vec<ArgumentClass>,
}

pub struct RuleNode {
    /// An index into the program's rules.
    pub rule: usize,
    /// The goal node that it answers.
    pub head: usize,
    /// The goal nodes that it asks, in order, each with whether it needs their complete answer.
    pub subgoals: Vec<(usize, bool)>,
    pub has_monotone_flow: bool,
}

impl Graph {
    pub fn new(program: &Program, goals: &[RelationId]) -> Self {
        let by_head = edit::rules_by_head(program);
        let all_free = |relation: RelationId| GoalNode {
            relation,
            classes: vec![ArgumentClass::Free; program.relations[relation].columns.len()],
        };
        let mut graph = Graph { goals: goals.iter().copied().map(all_free).collect(), rules: Vec::new() };
        let mut known: HashMap<GoalNode, usize> = graph.goals.iter().cloned().zip(0..).collect();
        let mut patterns = vec![0; program.relations.len()];
        let mut head = 0;
        while let Some(goal) = graph.goals.get(head).cloned() {
            for &rule in &by_head[goal.relation] {
                let (asked, has_monotone_flow) = expand(&program.rules[rule], &goal.classes);
                let mut subgoals = Vec::new();
                for (mut node, is_complete) in asked {
                    let is_derived = matches!(program.relations[node.relation].source, Source::Rules);
                    if is_derived && patterns[node.relation] >= MOST_PATTERNS_DRAWN && !known.contains_key(&node) {
                        node = all_free(node.relation);
                    }
                    let index = *known.entry(node).or_insert_with_key(|node| {
                        patterns[node.relation] += 1;
                        graph.goals.push(node.clone());
                        graph.goals.len() - 1
                    });
                    subgoals.push((index, is_complete));
                }
                graph.rules.push(RuleNode { rule, head, subgoals, has_monotone_flow });
            }
            head += 1;
        }
        graph
    }
}

/// The subgoals of a rule under the greedy strategy, and whether the rule has monotone flow. The
/// strategy follows the qual tree, where there is one.
fn expand(rule: &Rule, head: &[ArgumentClass]) -> (Vec<(GoalNode, bool)>, bool) {
    let mut uses = edit::occurrences(rule, edit::literals(rule));
    let mut known: Vec<Option<ArgumentClass>> = vec![None; uses.len()];
    for (variable, &class) in rule.head.terms.iter().zip(head).filter_map(|(t, class)| Some((t.variable()?, class))) {
        uses[variable] += usize::from(class != ArgumentClass::Existential);
        let is_bound = matches!(class, ArgumentClass::Constant | ArgumentClass::Dynamic);
        known[variable] = known[variable].or(is_bound.then_some(class));
    }
    let bound: Vec<Variable> = (0..known.len()).filter(|&variable| known[variable].is_some()).collect();
    let tree = graham::flow_tree(rule, bound);

    let ask = |atom: &Atom, known: &mut [Option<ArgumentClass>], is_counted: bool| {
        let class = |term: &Term| match *term {
            Term::Constant(_) => ArgumentClass::Constant,
            Term::Variable(v) if uses[v] > 1 || is_counted => known[v].unwrap_or(ArgumentClass::Free),
            _ => ArgumentClass::Existential,
        };
        let node = GoalNode { relation: atom.relation, classes: atom.terms.iter().map(class).collect() };
        atom.variables().for_each(|variable| _ = known[variable].get_or_insert(ArgumentClass::Dynamic));
        node
    };
    let atoms: Vec<&Atom> = rule.positive_atoms().collect();
    let mut is_asked = vec![false; atoms.len() + 1];
    is_asked[0] = true;
    let mut asked = Vec::new();
    for _ in &atoms {
        let is_next = |&node: &usize| !is_asked[node] && tree.as_ref().is_none_or(|parents| is_asked[parents[node]]);
        let is_bound = |term: &&Term| term.variable().map_or(**term != Term::Any, |v| known[v].is_some());
        let boundness = |&node: &usize| atoms[node - 1].terms.iter().filter(is_bound).count();
        if let Some(node) = (1..is_asked.len()).rev().filter(is_next).max_by_key(boundness) {
            is_asked[node] = true;
            asked.push((ask(atoms[node - 1], &mut known, false), false));
        }
    }
    rule.body
        .iter()
        .flat_map(Literal::binds)
        .for_each(|variable| _ = known[variable].get_or_insert(ArgumentClass::Dynamic));
    for outer in rule.body.iter().filter(|literal| !matches!(literal, Literal::Atom(_))) {
        let is_counted = matches!(outer, Literal::Aggregate(a) if !matches!(a.function, Fold::Min | Fold::Max));
        outer.walk(&mut |literal| {
            if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
                asked.push((ask(atom, &mut known, is_counted), true));
            }
        });
    }
    (asked, tree.is_some())
}
