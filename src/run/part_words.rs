//! Gives the pivot values of a `part` neighbouring words.
//!
//! A hash picks them from all over their domain. Left there they would fill only one in `k` bits of each
//! mask, and a part would take nearly as long as the whole.

use arrow::array::{ArrayRef, BooleanArray};
use arrow::compute::filter;
use loadshare_kernels::{BATCH, NULL, Rows};
use loadshare_language::ir::{RelationId, Type};

use crate::exec::Control;
use crate::plan::{DomainId, Plan, Stage};
use crate::values::Domain;
use crate::{Condition, Part, Result, hash_values};

/// The columns that are scanned under a part's filter, and whose domain is the lane of a recursive relation.
pub(super) fn columns(plan: &Plan) -> Vec<(RelationId, usize, Part)> {
    let recursive = plan.stages.iter().flat_map(|stage| &stage.strata).filter(|stratum| stratum.is_recursive());
    let relations = recursive.flat_map(|stratum| &stratum.scheduled.relations);
    let lanes: Vec<DomainId> = relations.filter_map(|&id| Some(plan.domains.columns[id][plan.lanes[id]?])).collect();
    let suits = |id: DomainId| {
        let domain = &plan.domains.domains[id];
        // The arrays of other types no longer hash as their values do, once they are conformed.
        let hashes = matches!(domain.ty, Type::Int64 | Type::Text);
        hashes && !domain.open && lanes.contains(&id) && plan.domains.ordinals != Some(id)
    };
    let mut found = Vec::new();
    for clause in plan.stages.iter().flat_map(Stage::clauses) {
        clause.body.visit_atoms(&mut |atom| {
            for condition in &atom.conditions {
                if let Condition::Part { columns, part } = condition
                    && let [column] = columns[..]
                    && part.count > 1
                    && suits(plan.domains.columns[atom.relation][column])
                    && !found.contains(&(atom.relation, column, *part))
                {
                    found.push((atom.relation, column, *part));
                }
            }
        });
    }
    found
}

/// Enters the part's values in a domain that has not been surveyed, and never will be.
pub(super) fn enter<'a>(
    domain: &Domain,
    arrays: impl Iterator<Item = &'a ArrayRef>,
    part: Part,
    control: &Control,
) -> Result<()> {
    let mut words = [NULL; BATCH];
    for array in arrays {
        control.check()?;
        let is_own: Vec<_> = hash_values(array)?.values().iter().map(|hash| hash % part.count == part.index).collect();
        let own = filter(array, &BooleanArray::from(is_own))?;
        for rows in Rows::batches(0..own.len()) {
            domain.encode_array(&own, rows.start, &mut words[..rows.len()])?;
        }
    }
    Ok(())
}
