//! Compiles the body of an aggregate to steps of its own.

use loadshare_language::ir::Fold;

use super::builder::{Compiler, StepBuilder};
use super::estimates::{Sizes, estimate};
use super::incidence::Incidence;
use super::lookup::Folding;
use super::order::{Start, order};
use super::step::{Action, Aggregate, Reach, Step};
use crate::Result;
use crate::plan::Aggregation;

impl Compiler<'_> {
    pub fn aggregate(&mut self, aggregation: &Aggregation) -> Result<Aggregate> {
        let Aggregation { function, inner, body, target, .. } = aggregation;
        let function = *function;
        let group = self.temporary(*target);
        let memo = self.state();
        let accumulators = self.state();
        let values = &self.paths.context().values;
        let when_empty = aggregation.when_empty.as_ref().map(|value| values.encode_value(self.domains[*target], value));
        // Counting a value that is never NULL is counting rows, which masks do by the block.
        let value = aggregation.value.filter(|&value| function != Fold::Count || self.domain(value).nullable);
        let mut lanes = body.atoms.iter().filter_map(|atom| atom.variables[self.paths.lane(atom.relation)?]);
        let wanted_lane = lanes.find(|&lane| function == Fold::Count && Some(lane) != value && !inner.contains(&lane));

        let mut reads_finished = true;
        body.visit_atoms(&mut |atom| reads_finished &= !self.paths.stage.computes(atom.relation));
        let at_once = reads_finished
            && body.atoms.iter().any(|atom| self.paths.is_spilled(atom.relation))
            && inner.iter().all(|&twin| body.atoms.iter().any(|atom| atom.has(twin)));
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
        builder.exact = aggregation.counts();
        builder.wanted_lane = wanted_lane;
        builder.lay_out(&order.joins)?;
        if at_once {
            builder.unmask(inner);
            builder.push(Action::Group { memo, accumulators }, inner.clone(), vec![group]);
        }
        let steps = builder.end(Action::Fold { state: accumulators, function, has_value: value.is_some() });
        let when_empty = when_empty.transpose()?;
        let is_shortcut = |step: &Step| matches!(&step.action, Action::Search(search) if matches!(search.reach, Reach::Seek(_) | Reach::Folded { .. }));
        let is_cheap = body.atoms.len() == 1 && steps.iter().any(is_shortcut);
        let inner = inner.clone();
        Ok(Aggregate { function, steps, inner, group, when_empty, memo, accumulators, is_kept, at_once, is_cheap })
    }
}
