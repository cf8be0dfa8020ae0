//! Hands the groups of a stratum's totals to its rules, a turn at a time.
//!
//! A turn starts only once the rules have derived all that they can from the earlier ones. Its groups have all their
//! addends then.

use std::sync::Arc;

use loadshare_kernels::graph::Nodes;
use loadshare_language::ir::Totals;

use super::evaluator::Evaluator;
use crate::exec::Split;
use crate::exec::graph::{group_levels, nodes_for, show_cycle};
use crate::exec::storage::{GroupLevels, Groups};
use crate::{Error, Result};

/// A `stratum` is named by its place in the stage.
impl Evaluator<'_> {
    /// Gives each relation that has totals its empty groups. Returns whether there is any.
    pub(super) fn start_totals(&mut self, stratum: usize) -> Result<bool> {
        let context = self.context;
        let mut has_totals = false;
        for &position in &self.stage.strata[stratum].positions {
            let id = self.relations[position].id;
            let Some(totals) = context.plan.heads[id].merge.totals() else { continue };
            let levels = self.levels(stratum, totals)?;
            let keys = context.plan.program.relations[id].key_columns();
            let numbers = if self.split == Split::Whole && self.version.pieces == 1 {
                nodes_for(context, id, &keys, self.database.most_facts())
            } else {
                // An array over a whole domain would be filled anew for each small version.
                Nodes::of_tuples(keys.len(), &context.control.memory)
            };
            self.facts[position].start_groups(Groups::new(id, totals, numbers, levels, context));
            has_totals = true;
        }
        Ok(has_totals)
    }

    /// All the relations of a stratum share them, and so do its versions.
    fn levels(&mut self, stratum: usize, totals: &Totals) -> Result<Option<Arc<GroupLevels>>> {
        let levels = &mut self.phases[stratum].levels;
        if let Some(dependencies) = totals.dependencies().filter(|_| levels.is_none()) {
            *levels = Some(Arc::new(group_levels(self.database, dependencies)?));
        }
        Ok(levels.clone())
    }

    /// Makes the groups of the next turn due. Returns false if none is waiting.
    pub(super) fn next_turn(&mut self, stratum: usize) -> Result<bool> {
        let positions = &self.stage.strata[stratum].positions;
        let turns = positions.iter().filter_map(|&position| self.facts[position].groups()?.next_turn());
        let Some(turn) = turns.min() else { return Ok(false) };
        for &position in positions {
            let Some(groups) = self.facts[position].groups_mut().filter(|groups| groups.next_turn() == Some(turn))
            else {
                continue;
            };
            if let Some(levels) =
                self.phases[stratum].levels.as_ref().filter(|_| turn.level == i64::from(GroupLevels::ON_CYCLE))
            {
                let id = self.relations[position].id;
                let kind = levels.kinds.iter().find(|kind| kind.relation == id).expect("it is in the stratum");
                let cycle = show_cycle(levels, kind, &groups.next_words(&kind.columns), self.context)?;
                return Err(Error::Evaluation(format!(
                    "a group of {} needs its own value, as each of these feeds the next: {cycle}. Take the cycle out of \
                     the data, or count the steps in a column, as in `total(i + 1, ...) :- total(i, ...), i < 10`, or let the \
                     recursion only test its totals against thresholds, as in `t >= needed` or `2 * t > whole`",
                    self.context.plan.program.describe_relation(id)
                )));
            }
            groups.take_turn()?;
        }
        Ok(true)
    }
}
