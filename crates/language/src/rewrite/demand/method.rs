//! Picks the cheapest way to serve a group of calls: selection, then reversal, then magic sets.

use super::calls::{Call, CallGroup};
use super::draft::Draft;
use crate::ir::{Nature, Program, RelationId, Role, Rule, Term, Value};
use crate::rewrite::costs::PathCost;
use crate::rewrite::edit;
use crate::rewrite::magic::{self, Adorned};
use crate::rewrite::sideways::Size;
use crate::rewrite::{closure, linearize, reversal, selection};

/// A restricted copy, but for the rules that fill its demand from the calls.
pub struct Restriction {
    pub adorned: Adorned,
    pub rules: Vec<Rule>,
    /// The columns of the calls that go into the demand relation.
    pub guarded: Vec<usize>,
    /// The columns in which the copy holds just what each call asks for.
    pub settled: Vec<usize>,
    pub size: Size,
}

/// `rules` are the stratum's.
pub fn choose(
    draft: &mut Draft,
    stratum: &[RelationId],
    rules: &[Rule],
    group: &CallGroup,
    keeps_derivations: bool,
) -> Option<Restriction> {
    let bound = group.calls[0].binding.columns();
    let nature = draft.knowledge[group.relation].nature;
    let size = group.size_of(&bound);
    let mut persistent = Vec::new();
    if stratum.len() == 1 {
        persistent = persistent_among(rules, &bound);
        if persistent == bound {
            return select(draft, rules, group, &bound);
        }
        if !keeps_derivations && let Some(restriction) = reshape(draft, rules, group, &bound, &persistent) {
            return Some(restriction);
        }
        if 2 * group.weight(&persistent) >= group.weight(&bound) {
            return select(draft, rules, group, &persistent);
        }
    }
    let adorned = Adorned::add(draft.program, group.relation, &bound, &group.constant_columns(&bound));
    let least = bound.iter().map(|&column| group.size_of(&[column])).min()?;
    match magic::restrict(draft.program, rules, nature, &adorned, least) {
        Some(rules) => Some(Restriction { adorned, rules, guarded: bound, settled: Vec::new(), size }),
        None if persistent.is_empty() => None,
        None => select(draft, rules, group, &persistent),
    }
}

/// Serves the calls by another form of a relation's recursion, if that does better than to select on the `persistent` columns.
fn reshape(
    draft: &mut Draft,
    rules: &[Rule],
    group: &CallGroup,
    bound: &[usize],
    persistent: &[usize],
) -> Option<Restriction> {
    let cost = PathCost::of(draft.program, rules);
    if draft.knowledge[group.relation].nature != Nature::Monotone && cost.is_none() {
        return None;
    }
    let cost = cost.as_ref();
    if let Some((turned, columns)) = turn(draft.program, rules, group, bound, cost)
        && group.weight(&columns) > group.weight(persistent)
    {
        return select(draft, &turned, group, &columns);
    }
    // Reversal searches once for each start, and may find far more facts than answers.
    let starts = match cost {
        Some(_) => far_end(rules, group, bound),
        None => (group.size_of(bound) == Size::Few || group.is_absorbed(draft, bound)).then(|| bound.to_vec()),
    };
    let starts = starts.filter(|starts| reversal::applies(rules, starts, cost))?;
    Some(reverse(draft, rules, group, &starts, cost))
}

fn persistent_among(rules: &[Rule], columns: &[usize]) -> Vec<usize> {
    columns.iter().copied().filter(|&column| selection::persists(rules, column)).collect()
}

/// The bound columns that the recursion looks at, if they have few values and those that it only carries do not.
fn far_end(rules: &[Rule], group: &CallGroup, bound: &[usize]) -> Option<Vec<usize>> {
    let is_carried = |&column: &usize| {
        rules.iter().all(|rule| edit::recursive_atoms(rule).all(|atom| edit::carried(rule, atom)[column]))
    };
    let (near, far): (Vec<usize>, Vec<usize>) = bound.iter().copied().partition(is_carried);
    let has_few = |column: &usize| group.size_of(&[*column]) == Size::Few;
    (far.iter().all(has_few) && !near.iter().any(has_few)).then_some(far)
}

/// The form of a closure in which the most selective of the bound columns persist, and those columns.
fn turn(
    program: &mut Program,
    rules: &[Rule],
    group: &CallGroup,
    bound: &[usize],
    cost: Option<&PathCost>,
) -> Option<(Vec<Rule>, Vec<usize>)> {
    let mut moving: Vec<usize> = bound.iter().copied().filter(|&column| !selection::persists(rules, column)).collect();
    moving.sort_by_key(|&column| group.size_of(&[column]));
    let turned = moving.into_iter().find_map(|column| {
        closure::carrying(rules, column, cost).or_else(|| linearize::carrying(program, rules, column, cost))
    })?;
    let columns = persistent_among(&turned, bound);
    Some((turned, columns))
}

/// `rules` may include those of a relation that [`turn`] added.
fn select(draft: &mut Draft, rules: &[Rule], group: &CallGroup, columns: &[usize]) -> Option<Restriction> {
    let constants = group.constant_columns(columns);
    let mut adorned = Adorned::add(draft.program, group.relation, columns, &constants);
    let (mut own, others): (Vec<Rule>, Vec<Rule>) = (rules.iter())
        .map(|rule| edit::redirected(rule, group.relation, adorned.copy))
        .partition(|rule| rule.head.relation == adorned.copy);
    let mut settled = Vec::new();
    let mut guarded = Vec::new();
    for &column in columns {
        let ty = &draft.program.relations[group.relation].columns[column].ty;
        match group.constant(column).filter(|value| edit::stands_in(value, ty)) {
            Some(value) => {
                selection::select_constant(draft.program, &mut own, column, value);
                settled.push(column);
            }
            None => guarded.push(column),
        }
    }
    if !guarded.is_empty() {
        draft.program.relations.pop();
        adorned.demand = edit::add_helper(draft.program, group.relation, Role::Demand, &guarded);
        let is_exact = selection::select_demanded(&mut own, &guarded, adorned.demand);
        if settled.is_empty() && own.iter().flat_map(Rule::positive_atoms).all(|atom| atom.relation != adorned.demand) {
            return None;
        }
        if is_exact && group.is_absorbed(draft, &guarded) {
            settled.extend(&guarded);
        }
    }
    own.extend(others);
    let size = group.size_of(&guarded);
    Some(Restriction { adorned, rules: own, guarded, settled, size })
}

fn reverse(
    draft: &mut Draft,
    rules: &[Rule],
    group: &CallGroup,
    bound: &[usize],
    cost: Option<&PathCost>,
) -> Restriction {
    let adorned = Adorned::add(draft.program, group.relation, bound, &group.constant_columns(bound));
    let rules: Vec<Rule> = rules.iter().map(|rule| edit::redirected(rule, group.relation, adorned.copy)).collect();
    let rules = reversal::reverse(draft.program, &rules, bound, adorned.demand, cost);
    let settled = if group.is_absorbed(draft, bound) { bound.to_vec() } else { Vec::new() };
    Restriction { adorned, rules, guarded: bound.to_vec(), settled, size: group.size_of(bound) }
}

impl CallGroup {
    fn size_of(&self, columns: &[usize]) -> Size {
        let sizes = self.calls.iter().flat_map(|call| columns.iter().map(|&column| call.size_of(column)));
        sizes.max().unwrap_or(Size::Few)
    }

    /// How much a selection on these columns is likely to save.
    fn weight(&self, columns: &[usize]) -> usize {
        let weight = |&column: &usize| match self.size_of(&[column]) {
            Size::Few => 4,
            Size::Selected => 2,
            Size::Unknown => 1,
        };
        columns.iter().map(weight).sum()
    }

    /// The constant that every call has in the column.
    fn constant(&self, column: usize) -> Option<&Value> {
        let term = &self.calls[0].atom.terms[column];
        let Term::Constant(value) = term else { return None };
        self.calls.iter().all(|call| call.atom.terms[column] == *term).then_some(value)
    }

    fn constant_columns(&self, columns: &[usize]) -> Vec<usize> {
        columns.iter().copied().filter(|&column| self.constant(column).is_some()).collect()
    }

    /// Whether all calls make one selection on `columns`, and have no other use for its values. An
    /// exact copy then does the selecting for them, and need not keep the starts apart.
    fn is_absorbed(&self, draft: &Draft, columns: &[usize]) -> bool {
        let shape = |call: &Call| edit::shape(&call.demand_rule(draft, self.relation, columns));
        let first = shape(&self.calls[0]);
        self.calls.iter().all(|call| call.only_selects(draft, columns) && shape(call) == first)
    }
}
