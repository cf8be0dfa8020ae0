//! The tree of a fact that does not hold: for each rule, the literals of its furthest attempt and the one that failed.

use std::collections::HashMap;

use loadshare_language::why::layout::{AttemptsLayout, Kind, Stage};

use super::cells::Cells;
use super::proof::Nodes;
use crate::Result;

/// `stated` has the lines of the program's facts.
pub(super) fn grow(
    layout: &AttemptsLayout,
    outputs: &[Cells],
    stated: &HashMap<String, usize>,
    nodes: &mut Nodes,
) -> Result<()> {
    let root = Some(nodes.add(None, Kind::Missing, layout.fact.clone(), None)?);
    let rival = layout.rivals.iter().find(|(output, _)| outputs[*output].rows > 0);
    // Without a rival, the relation had stopped growing, or had dropped the fact for one that it dropped in turn.
    let rival = rival.map_or_else(|| layout.fact.clone(), |(output, text)| outputs[*output].fill(0, text));
    for alternatives in layout.attempts.chunk_by(|one, next| one.rule == next.rule) {
        let reached =
            alternatives.iter().filter_map(|one| one.stages.iter().rfind(|stage| outputs[stage.output].rows > 0));
        let furthest = reached.rev().max_by_key(|stage| (stage.next.is_none(), stage.held.len()));
        let Some(Stage { output, held, next }) = furthest else { continue };
        let rule = &alternatives[0].rule;
        let cells = &outputs[*output];
        for leaf in held {
            let text = cells.fill(0, &leaf.text);
            let kind = if leaf.kind == Kind::Derived && stated.contains_key(&text) { Kind::Input } else { leaf.kind };
            nodes.add(root, kind, text, rule.as_ref())?;
        }
        nodes.add(
            root,
            Kind::Failed,
            next.as_ref().map_or_else(|| rival.clone(), |next| cells.fill(0, next)),
            rule.as_ref(),
        )?;
    }
    Ok(())
}
