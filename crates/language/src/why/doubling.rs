//! Traces a closure that joins two paths, as in `path(x, z), path(z, y)`, by a search that adds one link at a time.
//!
//! As written, its derivations take in every pair of nodes on the way. But if all links have one height, the lowest
//! proof is a balanced tree over a shortest chain of them: `n` links add `log2(n)`, rounded up.

use std::collections::HashMap;

use super::draft::{Draft, call, number};
use super::layout::Shape;
use super::steps::{Step, Steps};
use crate::ir::*;

/// Changes each such closure in the program and its steps. Returns the height of the links of each.
pub fn straighten(draft: &mut Draft, steps: &mut Steps, goal: RelationId) -> HashMap<RelationId, usize> {
    let strata = draft.program.strata(&[goal]);
    let natures = draft.program.natures(&strata);
    // Of the relations whose facts all have one height.
    let mut heights = HashMap::new();
    let mut closures = HashMap::new();
    for stratum in strata {
        let [relation] = stratum[..] else { continue };
        let own = steps.of.get(&relation).map_or(&[][..], Vec::as_slice);
        let is_recursive = |step: &&Step| step.atoms().any(|(_, atom)| atom.relation == relation);
        let (recursive, exits): (Vec<&Step>, Vec<&Step>) = own.iter().partition(is_recursive);
        let Some(height) = common_height(&exits, steps, &heights) else { continue };
        match recursive[..] {
            [] => _ = heights.insert(relation, height),
            [only] if natures[relation] == Nature::Monotone => {
                if let Some((first, end)) = halves(&only.rule) {
                    replace(draft, steps, only.clone(), first, end);
                    closures.insert(relation, height);
                }
            }
            _ => {}
        }
    }
    closures
}

/// The height of a balanced tree over a chain of height `chain`, whose links have the height `link`.
pub fn balanced_height(chain: Expr, link: usize) -> Expr {
    let real = |function, argument| Expr::Call(function, vec![argument], Type::Float64);
    let links = call(Function::Add, [call(Function::Subtract, [chain, number(link)]), number(1)]);
    let levels = real(Function::Sql("ceil".into()), real(Function::Sql("log2".into()), real(Function::Cast, links)));
    call(Function::Add, [call(Function::Cast, [levels]), number(link)])
}

fn common_height(exits: &[&Step], steps: &Steps, heights: &HashMap<RelationId, usize>) -> Option<usize> {
    let height = |step: &&Step| {
        let mut derived = step.atoms().filter(|(_, atom)| !steps.is_input(atom.relation));
        derived
            .try_fold(0, |most, (_, atom)| Some(most.max(*heights.get(&atom.relation)?)))
            .map(|most| most + step.rise())
    };
    let first = height(exits.first()?)?;
    exits.iter().all(|step| height(step) == Some(first)).then_some(first)
}

/// If the rule only joins two paths: the place of the first, and the column in which a path ends.
fn halves(rule: &Rule) -> Option<(usize, usize)> {
    let [Literal::Atom(one), Literal::Atom(other)] = &rule.body[..] else { return None };
    let head = &rule.head;
    let differing = |atom: &Atom| Vec::from_iter((0..head.terms.len()).filter(|&at| atom.terms[at] != head.terms[at]));
    if one.relation != head.relation || other.relation != head.relation {
        return None;
    }
    let ([in_one], [in_other]) = (&differing(one)[..], &differing(other)[..]) else { return None };
    let middle = &one.terms[*in_one];
    let distinct: std::collections::HashSet<_> = head.variables().chain(middle.variable()).collect();
    let is_plain = in_one != in_other && *middle == other.terms[*in_other] && distinct.len() == head.terms.len() + 1;
    is_plain.then_some((usize::from(in_one < in_other), *in_one.max(in_other)))
}

/// The exit rules now derive links, and the closure is a copy of their chains.
fn replace(draft: &mut Draft, steps: &mut Steps, doubling: Step, first: usize, end: usize) {
    let closure = doubling.rule.head.relation;
    let links = draft.relation(closure, draft.types(closure), Merge::Set);
    let chains = draft.relation(closure, draft.types(closure), Merge::Set);
    let is_exit = |rule: &Rule| rule.positive_atoms().all(|atom| atom.relation != closure);
    draft.program.rules.retain(|rule| rule.head.relation != closure || is_exit(rule));
    let mut exits = steps.of.remove(&closure).unwrap_or_default();
    exits.retain(|step| is_exit(&step.rule));
    let rules = draft.program.rules.iter_mut().chain(exits.iter_mut().map(|step| &mut step.rule));
    rules.filter(|rule| rule.head.relation == closure).for_each(|rule| rule.head.relation = links);
    steps.of.insert(links, exits);

    let written = &doubling.rule;
    let halves: Vec<_> = written.positive_atoms().collect();
    let atom = |relation, like: &Atom| Atom { relation, terms: like.terms.clone() };
    for (head, body, shape) in [
        (chains, vec![atom(links, &written.head)], Shape::Same),
        (chains, vec![atom(chains, halves[first]), atom(links, halves[1 - first])], Shape::Derived),
        (closure, vec![atom(chains, &written.head)], Shape::Chain { end }),
    ] {
        let rule = written.excerpt(atom(head, &written.head), body.into_iter().map(Literal::Atom).collect());
        draft.program.rules.push(rule.clone());
        let step = Step { citation: doubling.citation.clone(), ..steps.of_atoms(&draft.program, rule, shape) };
        steps.of.entry(head).or_default().push(step);
    }
}
