//! Keeps classes through a relation that adds loops to them, as `scc(x, x) :- node(x)` does.

use super::draft::Draft;
use super::factors::{Factors, Half};
use super::sketch::{ANY, CLASS, Sketch, X, Y, viewed};
use crate::ir::{Cause, Literal, RelationId, Role, Rule};
use crate::rewrite::edit;

/// The halves of a relation whose rule `copy` has all the pairs of `source`, and whose `others` link nodes to
/// themselves. Also returns the relation that lists those nodes, whose rules are left to be rewritten.
pub fn add(draft: &mut Draft<'_>, source: &Factors, copy: &Rule, others: &[Rule]) -> Option<(Factors, RelationId)> {
    let atom = viewed(copy).filter(|atom| source.are_classes && atom.terms.len() == copy.head.terms.len())?;
    let in_head = |&column: &usize| copy.head.terms.iter().position(|term| *term == atom.terms[column]);
    let layout = source.context.iter().chain(source.halves.iter().flat_map(|half| &half.columns));
    let layout: Vec<_> = layout.map(in_head).collect::<Option<_>>()?;
    let (context, &[start, end]) = layout.split_last_chunk()?;
    if others.iter().any(|rule| rule.head.terms[start] != rule.head.terms[end]) {
        return None;
    }

    let owner = copy.head.relation;
    let columns = draft.program.relations[source.halves[1].relation].columns.clone();
    let sketch = Sketch::new(&columns, draft.program.added_origin(Cause::Graph, owner, Some(copy)));
    let node = &layout[..=context.len()];
    let rules = others.iter().map(|rule| Rule { head: edit::pick(owner, &rule.head, node), ..rule.clone() }).collect();
    let nodes = draft.add_defined(owner, Role::Base, &columns[..=context.len()], rules);

    // Classes are named after members, so a node that is in none can name its own.
    let [starts, members] = source.halves.each_ref().map(|half| half.relation);
    let whole = |half| sketch.rule(&[X, CLASS], &[(half, &[X, CLASS])]);
    let mut alone = sketch.rule(&[X, X], &[(nodes, &[X])]);
    alone.body.push(Literal::Negation(sketch.atom(members, &[X, ANY])));
    let all_members = draft.add_defined(owner, Role::Members, &columns, vec![whole(members), alone.clone()]);
    let all_starts = if starts == members {
        all_members
    } else {
        let joining = sketch.rule(&[Y, CLASS], &[(nodes, &[Y]), (members, &[Y, CLASS])]);
        draft.add_defined(owner, Role::Starts, &columns, vec![whole(starts), alone, joining])
    };
    let half = |relation, column| Half { relation, columns: vec![column] };
    let halves = [half(all_starts, start), half(all_members, end)];
    Some((Factors { context: context.to_vec(), halves, are_classes: true }, nodes))
}
