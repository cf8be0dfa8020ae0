//! A proof as an indented tree, and in Graphviz's language.

use std::fmt;

use loadshare_language::why::layout::Kind;

use super::proof::{Proof, ProofNode};

/// Deeper nodes are indented no further, and give their depth. The text would otherwise grow as the square of it.
const MOST_INDENTS: usize = 40;

impl fmt::Display for Proof {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (place, node) in self.nodes().iter().enumerate() {
            let mut depth = node.depth;
            if !self.holds() && depth > 0 {
                if self.starts_attempt(place) {
                    writeln!(f, "  {}", citation(node).unwrap_or_else(|| "as an input".to_owned()))?;
                }
                depth += 1;
            }
            write!(f, "{:1$}", "", 2 * depth.min(MOST_INDENTS))?;
            if depth > MOST_INDENTS {
                write!(f, "[{depth}] ")?;
            }
            writeln!(f, "{}  // {}", node.fact, self.remark(node))?;
        }
        Ok(())
    }
}

impl Proof {
    /// The proof in Graphviz's language. A fact that is used twice has one box.
    pub fn dot(&self) -> String {
        let mut lines =
            vec!["digraph why {".to_owned(), "  node [shape=box, style=filled, fontname=Helvetica];".to_owned()];
        let mut attempt = 0;
        for (place, node) in self.nodes().iter().enumerate() {
            let mut parent = node.parent.map(|parent| format!("n{parent}"));
            if !self.holds() && parent.is_some() {
                if self.starts_attempt(place) {
                    attempt = place;
                    let label = citation(node).unwrap_or_else(|| "as an input".to_owned());
                    lines.push(format!(
                        "  r{place} [label=\"{}\", shape=plain, style=solid];\n  n0 -> r{place};",
                        escaped(&label)
                    ));
                }
                parent = Some(format!("r{attempt}"));
            }
            if node.repeats.is_none() {
                let note = match node.line.filter(|_| self.holds() && node.kind == Kind::Derived) {
                    Some(line) => format!("line {line}"),
                    None => node.kind.name().to_owned(),
                };
                let tip = escaped(node.rule.as_deref().unwrap_or_default());
                let colour = colour(node.kind);
                lines.push(format!(
                    "  n{place} [label=\"{}\\n{note}\", tooltip=\"{tip}\", fillcolor=\"{colour}\"];",
                    escaped(&node.fact)
                ));
            }
            lines.extend(parent.map(|parent| format!("  {parent} -> n{};", node.repeats.unwrap_or(place))));
        }
        lines.join("\n") + "\n}\n"
    }

    /// Whether a child of a missing fact is the first of its rule.
    fn starts_attempt(&self, place: usize) -> bool {
        matches!(self.nodes()[place - 1].kind, Kind::Missing | Kind::Failed)
    }

    fn remark(&self, node: &ProofNode) -> String {
        let kind = node.kind.name();
        match (node.kind, node.line) {
            _ if node.repeats.is_some() => "see above".to_owned(),
            _ if !self.holds() => kind.to_owned(),
            (Kind::Derived, _) => citation(node).unwrap_or_default(),
            (Kind::Input | Kind::Aggregate, Some(line)) => format!("{kind}, line {line}"),
            _ => kind.to_owned(),
        }
    }
}

fn citation(node: &ProofNode) -> Option<String> {
    Some(format!("line {}: {}", node.line?, node.rule.as_ref()?))
}

fn colour(kind: Kind) -> &'static str {
    match kind {
        Kind::Derived => "#dbeafe",
        Kind::Input => "#dcfce7",
        Kind::Aggregate => "#fef3c7",
        Kind::Missing | Kind::Failed => "#fee2e2",
        _ => "#f3f4f6",
    }
}

fn escaped(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}
