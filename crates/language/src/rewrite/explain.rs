//! Binding patterns, monotone flow and the rule/goal graph, for people to read.

use super::graph::Graph;
use super::{edit, graham};
use crate::ir::{ArgumentClass, Program, RelationId, Source};
use crate::tuning::DOT_STRING_CHARACTERS;

/// Lines for `datalog_explain` on a relation of the rewritten program: its binding pattern, and
/// for each of its rules whether it has monotone flow, and how it was reshaped.
pub fn describe(rewritten: &Program, relation: RelationId) -> Vec<String> {
    let own = &rewritten.relations[relation];
    let pattern = match edit::binding_pattern(own) {
        Some(classes) => show_goal(edit::original_name(rewritten, relation), classes),
        None => show_goal(&own.name, &vec![ArgumentClass::Free; own.columns.len()]),
    };
    let mut lines = vec![format!("binding pattern: {pattern}")];
    for rule in rewritten.rules.iter().filter(|rule| rule.head.relation == relation) {
        // The head's bound variables are in the body by now, as the atom that guards it.
        let flow = show_flow(graham::flow_tree(rule, Vec::new()).is_some());
        lines.push(format!("{flow}: {}", rewritten.show_rule(rule)));
        lines.extend(rule.origin.reshapings.iter().map(|reshaping| format!("  {reshaping}")));
    }
    lines
}

/// The rule/goal graph in Graphviz's language. Edges point the way that answers flow, and are
/// numbered in the order that a rule asks. Those of negations and aggregates are dashed.
pub fn rule_goal_dot(program: &Program, goals: &[RelationId]) -> String {
    let graph = Graph::new(program, goals);
    let mut lines = vec!["digraph rule_goal_graph {".to_owned(), "  rankdir=BT;".to_owned()];
    for (index, goal) in graph.goals.iter().enumerate() {
        let relation = &program.relations[goal.relation];
        let shape = if matches!(relation.source, Source::Rules) { "ellipse" } else { "cylinder" };
        let outlines = if index < goals.len() { 2 } else { 1 };
        let label = escape(&show_goal(&relation.name, &goal.classes));
        lines.push(format!("  g{index} [shape={shape}, peripheries={outlines}, label=\"{label}\"];"));
    }
    for (index, node) in graph.rules.iter().enumerate() {
        let rule = escape(&program.show_rule(&program.rules[node.rule]));
        let flow = show_flow(node.has_monotone_flow);
        lines.push(format!("  r{index} [shape=box, label=\"{rule}\\n{flow}\"];"));
        lines.push(format!("  r{index} -> g{};", node.head));
        for (order, &(goal, is_complete)) in (1..).zip(&node.subgoals) {
            let style = if is_complete { ", style=dashed" } else { "" };
            lines.push(format!("  g{goal} -> r{index} [label={order}{style}];"));
        }
    }
    lines.join("\n") + "\n}\n"
}

fn show_goal(name: &str, classes: &[ArgumentClass]) -> String {
    let letters: Vec<String> = classes.iter().map(|class| class.letter().to_string()).collect();
    format!("{name}({})", letters.join(", "))
}

fn show_flow(is_monotone: bool) -> &'static str {
    if is_monotone { "monotone flow" } else { "no monotone flow" }
}

/// The inside of a quoted label that Graphviz draws as this text.
fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for (index, character) in text.chars().enumerate() {
        if index > 0 && index.is_multiple_of(DOT_STRING_CHARACTERS) {
            escaped += "\" + \"";
        }
        match character {
            // Graphviz reads HTML's entities in every label.
            '&' => escaped += "&amp;",
            '\\' | '"' => escaped.extend(['\\', character]),
            _ if character.is_control() => escaped += &format!("\\{}", character.escape_debug()),
            _ => escaped.push(character),
        }
    }
    escaped
}
