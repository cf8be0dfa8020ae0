//! Which relations are small enough to start bindings from.

use std::collections::HashMap;

use crate::ir::{Atom, Literal, Program, RelationId, Rule, Source};
use crate::rewrite::edit;
use crate::rewrite::sideways::{Flow, Size, Standing};
use crate::tuning::{FEW_ROWS, SELECTED_TABLE_RATIO, SMALLER_TABLE_RATIO};

/// The inputs of a run that have few rows, or far fewer than its largest. By default none is known to.
#[derive(Debug, Clone, Default)]
pub struct SmallTables(HashMap<String, Size>);

impl SmallTables {
    /// `tables` has each input's name and number of rows.
    pub fn among(tables: &[(&str, usize)]) -> Self {
        let largest = tables.iter().map(|(_, rows)| *rows).max().unwrap_or(0);
        let size = |rows| match rows {
            ..=FEW_ROWS => Some(Size::Few),
            _ if rows <= largest / SELECTED_TABLE_RATIO => Some(Size::Selected),
            _ => (rows <= largest / SMALLER_TABLE_RATIO).then_some(Size::Unknown),
        };
        SmallTables(tables.iter().filter_map(|&(name, rows)| Some((name.to_owned(), size(rows)?))).collect())
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Small tables and short lists of facts have a size, as has what rules make of those alone or select with them.
/// So has every relation of one column.
pub fn estimate(program: &Program, strata: &[Vec<RelationId>], small: &SmallTables) -> Vec<Option<Size>> {
    let mut sizes: Vec<Option<Size>> = (program.relations.iter())
        .map(|relation| match &relation.source {
            Source::Facts(rows) if rows.len() <= FEW_ROWS => Some(Size::Few),
            Source::Table { name, .. } if small.0.contains_key(name) => Some(small.0[name]),
            _ if relation.columns.len() != 1 => None,
            Source::Table { .. } => Some(Size::Unknown),
            Source::Facts(_) | Source::Rules => Some(Size::Selected),
        })
        .collect();
    let by_head = edit::rules_by_head(program);
    let rules_of = |relation: RelationId| by_head[relation].iter().map(|&rule| &program.rules[rule]);
    for stratum in strata {
        // The stratum's own lists count as selected until a rule shows otherwise.
        let lists: Vec<RelationId> = stratum.iter().copied().filter(|&relation| sizes[relation].is_some()).collect();
        let rules = lists.iter().flat_map(|&relation| rules_of(relation));
        if let Some(size) = rules.map(|rule| list_size(rule, &sizes)).max() {
            lists.iter().for_each(|&relation| sizes[relation] = Some(size));
        } else if let [relation] = stratum[..]
            && matches!(program.relations[relation].source, Source::Rules)
        {
            let largest = |size: Size, rule: &Rule| Some(size.max(body_size(rule, &sizes)?));
            sizes[relation] = rules_of(relation).try_fold(Size::Few, largest);
        }
    }
    sizes
}

/// The size of what a rule with one column in its head derives.
fn list_size(rule: &Rule, sizes: &[Option<Size>]) -> Size {
    let Some(variable) = rule.head.terms[0].variable() else { return Size::Few };
    let reached = with_flow(rule, sizes, true, |flow| flow.size_of(variable));
    reached.or_else(|| body_size(rule, sizes)).unwrap_or(Size::Unknown)
}

/// The size of a body's instantiations, if the rule is an exit rule that copies a small relation or joins on from one.
fn body_size(rule: &Rule, sizes: &[Option<Size>]) -> Option<Size> {
    if !edit::is_exit(rule) || rule.body.iter().any(|literal| matches!(literal, Literal::Range(..))) {
        return None;
    }
    match rule.positive_atoms().collect::<Vec<_>>()[..] {
        [] => Some(Size::Few),
        [atom] => sizes[atom.relation],
        _ => {
            let is_selected =
                |flow: &Flow<'_>, variable| flow.size_of(variable).is_some_and(|size| size <= Size::Selected);
            let mut variables = rule.positive_atoms().flat_map(Atom::variables);
            with_flow(rule, sizes, false, |flow| variables.all(|variable| is_selected(flow, variable)))
                .then_some(Size::Selected)
        }
    }
}

/// Asks about the flow of bindings through a rule. `selects` is as in [`Standing`].
fn with_flow<T>(rule: &Rule, sizes: &[Option<Size>], selects: bool, ask: impl FnOnce(&Flow<'_>) -> T) -> T {
    let literals: Vec<&Literal> = rule.body.iter().collect();
    let scope: Vec<usize> = (0..literals.len()).collect();
    let standing = |atom: &Atom| Standing { is_call: false, small: sizes[atom.relation], selects };
    ask(&Flow::new(&literals, &scope, standing, |_| true))
}
