//! The relations of a stage that keep their facts in plain lists.

use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Mode;

use super::repeats::{Listing, bounding_atom, find_listing};
use crate::Result;
use crate::exec::storage::Database;
use crate::exec::tuning;
use crate::plan::{Access, Plan, Stage, Stratum};

/// The default has none.
#[derive(Default)]
pub(crate) struct Listings {
    listed: Vec<(RelationId, Listing)>,
    /// Those of them that do without their lane. A list merges no facts, so its masks would have one each.
    laneless: Vec<RelationId>,
}

impl Listings {
    /// It knows nothing of the relations that are still to be computed by other stages.
    pub fn find(database: &Database, stage: &Stage) -> Result<Self> {
        let context = &database.context;
        let mut listings = Listings::default();
        let mut rows = 0;
        stage.visit_finished(&mut |id| rows = rows.max(database.get(id).map_or(0, |relation| relation.facts)));
        for stratum in stage.strata.iter().filter(|_| rows >= context.control.threshold(tuning::LISTED_ROWS)) {
            if let [relation] = stratum.scheduled.relations[..]
                && context.plan.heads[relation].keeps_all()
                && let Some(listing) = find_listing(database, stage, stratum)?
            {
                listings.listed.push((relation, listing));
                // Versions that overlap are united in a table.
                let overlaps = matches!(&stage.mode, Mode::Versions { pivots } if !pivots.contains_key(&relation));
                if !overlaps && !listings.may_get_masks(database, stage, stratum, listing)? {
                    listings.laneless.push(relation);
                }
            }
        }
        Ok(listings)
    }

    /// Whether a stratum's facts may fill masks: as they come from the lane of an atom or from a join that fans out, or in
    /// the table that a guarded list turns into, if the recursion hands its lane on.
    fn may_get_masks(&self, database: &Database, stage: &Stage, stratum: &Stratum, listing: Listing) -> Result<bool> {
        let plan = &database.context.plan;
        let id = stratum.scheduled.relations[0];
        let Some(lane) = plan.lanes[id] else { return Ok(false) };
        for clause in &stratum.clauses {
            let has_masks = |atom: &Access| {
                let own = database.get(atom.relation).map_or(self.lane(atom.relation, plan), |finished| finished.lane);
                (atom.relation != id || listing != Listing::Proved)
                    && own.is_some_and(|column| atom.variables[column] == Some(clause.outputs[lane]))
            };
            let is_exit = stratum.recursive_atoms(clause).is_empty();
            if clause.body.atoms.iter().any(has_masks)
                || is_exit && clause.body.atoms.len() > 1 && bounding_atom(database, stage, clause)?.is_none()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The same lanes, for tables that look their facts up.
    pub fn without_lists(&self) -> Self {
        Listings { listed: Vec::new(), laneless: self.laneless.clone() }
    }

    pub fn get(&self, relation: RelationId) -> Option<Listing> {
        self.listed.iter().find(|(id, _)| *id == relation).map(|&(_, listing)| listing)
    }

    /// The lane that a relation of the stage has in this run.
    pub fn lane(&self, relation: RelationId, plan: &Plan) -> Option<usize> {
        plan.lanes[relation].filter(|_| !self.laneless.contains(&relation))
    }
}
