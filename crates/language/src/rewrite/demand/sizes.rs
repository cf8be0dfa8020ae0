//! Which relations are small enough to start bindings from, judged without their data.

use crate::ir::{Atom, Literal, Program, RelationId, Rule, Source};
use crate::rewrite::edit;
use crate::rewrite::sideways::{Flow, Size, Standing};
use crate::tuning::FEW_ROWS;

/// Short lists of facts have a size, and so has every relation of one column.
pub fn estimate(program: &Program, strata: &[Vec<RelationId>]) -> Vec<Option<Size>> {
    let mut sizes: Vec<Option<Size>> = (program.relations.iter())
        .map(|relation| match &relation.source {
            Source::Facts(rows) if rows.len() <= FEW_ROWS => Some(Size::Few),
            _ if relation.columns.len() != 1 => None,
            Source::Table { .. } => Some(Size::Unknown),
            Source::Facts(_) | Source::Rules => Some(Size::Selected),
        })
        .collect();
    let by_head = edit::rules_by_head(program);
    for stratum in strata {
        // The stratum's own relations count as selected until a rule shows otherwise.
        let lists: Vec<RelationId> = stratum.iter().copied().filter(|&relation| sizes[relation].is_some()).collect();
        let rules = lists.iter().flat_map(|&relation| &by_head[relation]);
        let size = rules.map(|&rule| head_size(&program.rules[rule], &sizes)).max().unwrap_or(Size::Few);
        lists.iter().for_each(|&relation| sizes[relation] = Some(size));
    }
    sizes
}

fn head_size(rule: &Rule, sizes: &[Option<Size>]) -> Size {
    let Some(variable) = rule.head.terms[0].variable() else { return Size::Few };
    let literals: Vec<&Literal> = rule.body.iter().collect();
    let scope: Vec<usize> = (0..literals.len()).collect();
    let standing = |atom: &Atom| Standing { is_call: false, small: sizes[atom.relation], selects: true };
    let is_one_row = rule.body.iter().all(|literal| matches!(literal, Literal::Bind(..) | Literal::Aggregate(_)));
    let otherwise = if is_one_row { Size::Few } else { Size::Unknown };
    Flow::new(&literals, &scope, standing, |_| true).size_of(variable).unwrap_or(otherwise)
}
