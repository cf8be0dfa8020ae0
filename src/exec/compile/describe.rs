//! The join orders and algorithms that `datalog_explain` shows.

use loadshare_language::ir::Fold;

use super::aggregates::folds_at_once;
use super::driver::{ClauseRun, JoinPlan};
use super::estimates::{Sizes, estimate};
use super::incidence::Incidence;
use super::lookup::{Folding, Lookup, SearchPlan, Shortcut};
use super::order::{Order, Start, bindings, order};
use crate::Result;
use crate::exec::storage::Database;
use crate::exec::tuning;
use crate::plan::{Aggregation, Body, Measure, Number, Operation, PlainFold, Variable};

/// How a run of a clause would start, as in `delta path, join edge(src)`.
pub(crate) fn describe_joins(run: ClauseRun<'_>, mut database: &Database) -> Result<String> {
    let incidence = run.incidence();
    let JoinPlan { driver, order } = run.plan_joins(&incidence, &mut database)?;
    let outputs = run.deciding_outputs();
    let outputs = Some(&outputs[..]).filter(|_| !incidence.is_volatile());
    Describer { run, database, folding: None }.joins(&incidence, Start { driver, parameters: &[], outputs }, &order)
}

/// The same for each aggregate of the clause, as in `max: seek quote(symbol) in an ordered index on time`.
pub(crate) fn describe_aggregates(run: ClauseRun<'_>, database: &Database) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    let mut bodies = vec![&run.clause.body];
    while let Some(Body { operations, .. }) = bodies.pop() {
        for operation in operations {
            if let Operation::Aggregate(aggregation) = operation {
                lines.push(describe_aggregate(aggregation, run, database)?);
                bodies.push(&aggregation.body);
            }
        }
    }
    Ok(lines)
}

fn describe_aggregate(aggregation: &Aggregation, run: ClauseRun<'_>, mut database: &Database) -> Result<String> {
    let Aggregation { function, value, inner, body, .. } = aggregation;
    let incidence = Incidence::new(body, run.clause.variables.len(), inner, run.stage);
    let folded = Vec::from_iter(*value);
    let start = Start { driver: None, parameters: inner, outputs: (!aggregation.counts()).then_some(&folded) };
    let order = order(&incidence, &estimate(body, &mut database, false, body.atoms.len() > 1)?, start);
    let value = value.map(|value| (value, Number::of(&run.clause.variables[value].ty)));
    let describer = Describer { run, database, folding: Some(Folding { function: *function, value }) };
    let name = match function {
        Fold::Count => "count",
        Fold::Sum => "sum",
        Fold::Mean => "avg",
        Fold::Min => "min",
        Fold::Max => "max",
    };
    let is_early = |relation: usize| run.plan.early_folds[relation].is_some() && !run.stage.computes(relation);
    if let Some(plain) = PlainFold::of(aggregation, run.clause).filter(|plain| is_early(plain.relation)) {
        return Ok(format!("{name}: fold all groups as {} is derived", run.plan.names(&[plain.relation])));
    }
    if folds_at_once(aggregation, run.clause, run.stage, &mut database)? {
        let read: Vec<_> = body.atoms.iter().map(|atom| atom.relation).collect();
        return Ok(format!("{name}: fold all groups in one pass over {}", run.plan.names(&read)));
    }
    Ok(format!("{name}: {}", describer.joins(&incidence, start, &order)?))
}

struct Describer<'a> {
    run: ClauseRun<'a>,
    database: &'a Database,
    folding: Option<Folding>,
}

impl Describer<'_> {
    fn joins(&self, incidence: &Incidence<'_>, start: Start<'_>, order: &Order) -> Result<String> {
        let atoms = &incidence.body.atoms;
        let name = |atom: usize| &self.run.plan.program.relations[atoms[atom].relation].name;
        let mut steps = Vec::new();
        if let Some(driver) = start.driver {
            steps.push(format!("{} {}", if self.run.delta == Some(driver) { "delta" } else { "scan" }, name(driver)));
        }
        let joined = |atom: &usize| start.driver == Some(*atom) || order.joins.iter().any(|join| join.atom == *atom);
        let mut tests: Vec<_> = (0..atoms.len()).filter(|atom| !joined(atom)).collect();
        // Whether many rows may come to the next join.
        let mut are_many = !start.parameters.is_empty()
            || start.driver.is_some_and(|driver| self.database.facts(atoms[driver].relation) > 1);
        for (place, bound) in bindings(incidence, start, order).iter().enumerate() {
            let is_bound = |variable: Variable| bound[variable];
            let can_test = |atom: &mut usize| atoms[*atom].bindings().all(|(_, variable)| is_bound(variable));
            steps.extend(tests.extract_if(.., can_test).map(|atom| format!("test {}", name(atom))));
            if let Some(join) = order.joins.get(place) {
                steps.push(self.join(Lookup { incidence, atom: join.atom, is_bound: &is_bound }, start, are_many)?);
                are_many |= join.fanout > 1.0;
            }
        }
        Ok(steps.join(", "))
    }

    fn join(&self, lookup: Lookup<'_>, start: Start<'_>, are_many: bool) -> Result<String> {
        let atom = &lookup.incidence.body.atoms[lookup.atom];
        let relation = &self.run.plan.program.relations[atom.relation];
        let keys: Vec<_> =
            atom.bindings().filter(|(_, variable)| (lookup.is_bound)(*variable)).map(|key| key.0).collect();
        let names: Vec<_> = keys.iter().map(|&column| &relation.columns[column].name[..]).collect();
        let read = format!("{}({})", relation.name, names.join(", "));
        let mut database = self.database;
        let least_matches = database.context.control.threshold(tuning::SEARCHED_MATCHES);
        if lookup.incidence.is_volatile()
            || database.statistics(atom.relation)?.multiplicity(&keys, None) <= least_matches
        {
            return Ok(format!("join {read}"));
        }
        let plan = lookup.plan(self.folding);
        let stops_early = plan.shortcut.is_none()
            && start
                .outputs
                .is_some_and(|outputs| lookup.dependents(&|variable| outputs.contains(&variable)).is_some());
        let is_varying = |&(_, variable): &(usize, Variable)| {
            (lookup.is_bound)(variable) && lookup.incidence.fixing(variable).is_none()
        };
        let mut text = match plan.shortcut {
            _ if plan.is_empty() => format!("join {read}"),
            Some(Shortcut::Seek) => format!("seek {read}{}", self.keys(lookup, &plan)),
            Some(Shortcut::Summary) => format!("fold a range of {read}{}", self.keys(lookup, &plan)),
            None => format!("search {read}{}", self.keys(lookup, &plan)),
        };
        if stops_early {
            text += " up to the first match";
        } else if are_many && plan.is_empty() && !atom.bindings().any(|key| is_varying(&key)) {
            text += " testing every pair";
        }
        Ok(text)
    }

    fn keys(&self, lookup: Lookup<'_>, plan: &SearchPlan) -> String {
        let atom = &lookup.incidence.body.atoms[lookup.atom];
        let columns = &self.run.plan.program.relations[atom.relation].columns;
        let name = |measure: &Measure| match atom.bindings().find(|(_, variable)| measure.is(*variable)) {
            Some((column, _)) => &columns[column].name[..],
            None => "an expression",
        };
        let sorted: Vec<_> = plan.sorted.iter().map(|(key, _)| name(&key.measure)).collect();
        let computed = if plan.equal.is_empty() { "" } else { " by a computed key" };
        let ordered =
            if sorted.is_empty() { String::new() } else { format!(" in an ordered index on {}", sorted.join(" and ")) };
        format!("{computed}{ordered}")
    }
}
