//! Compiles the body of an aggregate to steps of its own.

use loadshare_kernels::Word;
use loadshare_language::ir::Fold;

use super::builder::{Compiler, StepBuilder};
use super::estimates::{Sizes, estimate};
use super::incidence::Incidence;
use super::lookup::Folding;
use super::order::{Start, order};
use super::step::{Action, Aggregate, Reach, Recall, Step};
use crate::Result;
use crate::exec::tuning;
use crate::plan::{Aggregation, Clause, Operation, PlainFold, Stage};

impl Compiler<'_> {
    pub fn aggregate(&mut self, aggregation: &Aggregation) -> Result<Action> {
        let encode = |value| self.paths.context().values.encode_value(self.domains[aggregation.target], value);
        let when_empty = aggregation.when_empty.as_ref().map(encode).transpose()?;
        Ok(match self.recall(aggregation, when_empty) {
            Some(recall) => Action::Recall(recall),
            None => Action::Aggregate(self.lay_out_aggregate(aggregation, when_empty)?.into()),
        })
    }

    fn recall(&self, aggregation: &Aggregation, when_empty: Option<Word>) -> Option<Recall> {
        let PlainFold { relation, fold, keys } = PlainFold::of(aggregation, self.clause)?;
        let folded = self.paths.database.get(relation)?.folded.clone()?;
        let place = folded.results.iter().position(|(own, _)| *own == fold).expect("the plan lists all the folds");
        Some(Recall { folded, place, keys, when_empty })
    }

    fn lay_out_aggregate(&mut self, aggregation: &Aggregation, when_empty: Option<Word>) -> Result<Aggregate> {
        let Aggregation { function, inner, body, target, .. } = aggregation;
        let function = *function;
        let group = self.temporary(*target);
        let memo = self.state();
        let accumulators = self.state();
        // Counting a value that is never NULL is counting rows, which masks do by the block.
        let value = aggregation.value.filter(|&value| function != Fold::Count || self.domain(value).nullable);
        let mut lanes = body.atoms.iter().filter_map(|atom| atom.variables[self.paths.lane(atom.relation)?]);
        let wanted_lane = lanes.find(|&lane| function == Fold::Count && Some(lane) != value && !inner.contains(&lane));

        let mut reads_finished = true;
        body.visit_atoms(&mut |atom| reads_finished &= !self.paths.stage.computes(atom.relation));
        let at_once = folds_at_once(aggregation, self.clause, self.paths.stage, &mut self.paths)?;
        let is_kept = reads_finished && (at_once || !aggregation.outer.iter().any(|outer| self.pivots.contains(outer)));

        let given = if at_once { Vec::new() } else { [&inner[..], &[group]].concat() };
        let incidence = Incidence::new(body, self.domains.len(), &given, self.paths.stage);
        let counted = aggregation.counted.iter().filter(|variable| !inner.contains(variable));
        let others = counted.chain(inner.iter().filter(|_| at_once)).copied().filter(|&other| Some(other) != value);
        let outputs: Vec<_> = [group].into_iter().chain(value).chain(others).collect();
        let start = Start { driver: None, parameters: &given, outputs: (!aggregation.counts()).then_some(&outputs) };
        let order = order(&incidence, &estimate(body, &mut self.paths, false, body.atoms.len() > 1)?, start);
        let folding = Folding { function, value: value.map(|value| (value, self.domain(value).number)) };
        let mut builder = StepBuilder::new(self, &incidence, outputs);
        given.iter().for_each(|&variable| builder.bind(variable));
        builder.group = Some(group);
        builder.folding = (!at_once).then_some((folding, accumulators));
        builder.scans_repeats = at_once;
        builder.exact = aggregation.counts();
        builder.wanted_lane = wanted_lane;
        builder.lay_out(&order.joins)?;
        if at_once {
            builder.unmask(inner);
            builder.push(Action::Group { memo, accumulators }, inner.clone(), vec![group]);
        }
        let steps = builder.end(Action::Fold { state: accumulators, function, has_value: value.is_some() });
        let is_shortcut = |step: &Step| matches!(&step.action, Action::Search(search) if matches!(search.reach, Reach::Seek(_) | Reach::Folded { .. }));
        let is_cheap = body.atoms.len() == 1 && steps.iter().any(is_shortcut);
        let inner = inner.clone();
        let relation = body.atoms.first().filter(|_| at_once).map(|atom| self.paths.database.finished(atom.relation));
        Ok(Aggregate {
            expected_groups: relation.as_ref().map_or(0, |relation| relation.facts / tuning::ROWS_A_GROUP),
            at_once: relation.map(|relation| relation.shared_memo(aggregation)),
            function,
            value,
            steps,
            inner,
            group,
            when_empty,
            memo,
            accumulators,
            is_kept,
            is_cheap,
        })
    }
}

/// Whether an aggregate of a clause folds all its groups in one pass, and does not look each one up in an index. It must
/// where the index would not fit, and it is quicker where the clause is likely to ask for most groups of one relation.
pub(super) fn folds_at_once(
    aggregation: &Aggregation,
    clause: &Clause,
    stage: &Stage,
    sizes: &mut dyn Sizes,
) -> Result<bool> {
    let Aggregation { inner, body, .. } = aggregation;
    let mut reads_finished = true;
    body.visit_atoms(&mut |atom| reads_finished &= !stage.computes(atom.relation));
    if !reads_finished || !inner.iter().all(|&twin| body.atoms.iter().any(|atom| atom.has(twin))) {
        return Ok(false);
    }
    if body.atoms.iter().any(|atom| sizes.is_spilled(atom.relation)) {
        return Ok(true);
    }
    let is_unbounded = |operation: &Operation| {
        matches!(operation, Operation::Range { .. } | Operation::Elements { .. } | Operation::Aggregate(_))
            || operation.is_volatile()
    };
    let ([atom], false) = (&body.atoms[..], body.operations.iter().any(is_unbounded)) else { return Ok(false) };
    let keys: Vec<_> = atom.bindings().filter(|(_, variable)| inner.contains(variable)).map(|key| key.0).collect();
    let groups = sizes.statistics(atom.relation)?.distinct(&keys);
    let asking = clause.body.atoms.iter().map(|atom| sizes.facts(atom.relation)).max().unwrap_or(1);
    // A version may have only some of the rows that ask.
    let is_asked_in_parts = clause.body.atoms.iter().any(|atom| stage.computes(atom.relation));
    Ok(is_asked_in_parts && !stage.is_recursive() || (asking * tuning::GROUPS_AN_ASKER) as f64 >= groups)
}
