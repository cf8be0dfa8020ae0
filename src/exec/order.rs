//! Chooses the order of a multiway join from the relations' current statistics.

use std::sync::Arc;

use super::Statistics;
use crate::plan::{Body, Clause, Number, Numeric, Operation, Plan, Variable};
use loadshare_language::ir::Comparison;

/// With more atoms than this left to join, the next one is chosen greedily.
const MOST_SEARCHED: usize = 6;
/// Columns are correlated more often than not, so no join is trusted to lose more rows than this.
const LEAST_SELECTIVITY: f64 = 0.1;

/// How much dearer a pipeline is taken to be without masks.
const UNMASKED_COST: f64 = 2.0;

/// What the planner knows of an atom's relation.
pub(super) struct Source {
    pub statistics: Arc<Statistics>,
    /// The cost of a row of an index on it, where that is built for one use.
    pub indexing: f64,
}

pub(super) struct Order {
    /// The atoms that bind variables, in order, each with the rows it gives for one row.
    pub joins: Vec<(usize, f64)>,
    /// In rows handled, for each row that goes in.
    pub cost: f64,
}

/// For each bound variable, about how many values it has.
#[derive(Clone)]
struct Bound(Vec<Option<f64>>);

struct Search<'a> {
    body: &'a Body,
    sources: &'a [Source],
    best: Order,
}

/// The variable that an equality can bind, and its value, if `is_bound` holds for all the value reads.
pub(super) fn solved(
    operation: &Operation,
    is_bound: impl Fn(Variable) -> bool,
) -> Option<(Variable, Number, &Numeric)> {
    let Operation::Test { comparison: Comparison::Equal, kind, left, right } = operation else { return None };
    [(left, right), (right, left)].into_iter().find_map(|sides| match sides {
        (Numeric::Variable(variable), value)
            if !is_bound(*variable) && value.variables().into_iter().all(&is_bound) =>
        {
            Some((*variable, *kind, value))
        }
        _ => None,
    })
}

/// Orders the atoms other than `driver`, whose variables are bound at the start, as are `parameters`.
pub(super) fn order(
    body: &Body,
    width: usize,
    sources: &[Source],
    driver: Option<usize>,
    parameters: &[Variable],
) -> Order {
    let mut bound = Bound(vec![None; width]);
    parameters.iter().for_each(|&variable| bound.0[variable] = Some(1.0));
    let mut search = Search { body, sources, best: Order { joins: Vec::new(), cost: f64::INFINITY } };
    search.close(&mut bound);
    let (mut rows, mut scale) = (1.0, 1.0);
    if let Some(driver) = driver {
        scale = sources[driver].statistics.facts.max(1) as f64;
        rows = search.fanout(driver, &bound);
        search.bind(driver, &mut bound);
    }
    let left: Vec<_> = (0..body.atoms.len()).filter(|&atom| Some(atom) != driver).collect();
    search.extend(&mut Vec::new(), &left, &bound, rows, scale);
    Order { cost: search.best.cost / scale, ..search.best }
}

/// The atom to scan in a clause that runs once, and the order of the others.
pub(super) fn choose_driver(
    clause: &Clause,
    sources: &[Source],
    candidates: &[usize],
    lane: Option<Variable>,
) -> (usize, Order) {
    let mut candidates = candidates.to_vec();
    if candidates.len() > MOST_SEARCHED {
        candidates.sort_by_key(|&atom| sources[atom].statistics.facts);
        candidates.drain(2..candidates.len() - 1);
    }
    // A driver's rows come one by one, where a later join could bind the head's lane as masks.
    let unmasked =
        |atom: usize| if lane.is_some_and(|lane| clause.body.atoms[atom].has(lane)) { UNMASKED_COST } else { 1.0 };
    let total =
        |(atom, order): &(usize, Order)| order.cost * unmasked(*atom) * sources[*atom].statistics.facts.max(1) as f64;
    let orders = candidates
        .into_iter()
        .map(|atom| (atom, order(&clause.body, clause.variables.len(), sources, Some(atom), &[])));
    orders.min_by(|left, right| total(left).total_cmp(&total(right))).expect("there is a candidate")
}

/// A line of `datalog_explain`: the order of a clause's joins for one delta, or for its one run.
pub(crate) fn describe_order(
    plan: &Plan,
    clause: &Clause,
    statistics: Vec<Arc<Statistics>>,
    delta: Option<usize>,
) -> String {
    let indexing = if delta.is_some() { 0.0 } else { super::compile::INDEXING };
    let sources: Vec<_> = statistics.into_iter().map(|statistics| Source { statistics, indexing }).collect();
    let (atoms, lane) =
        ((0..sources.len()).collect::<Vec<_>>(), plan.lanes[clause.head].map(|column| clause.outputs[column]));
    let (driver, order) = choose_driver(clause, &sources, delta.as_ref().map_or(&atoms, std::slice::from_ref), lane);
    let name = |atom: usize| &plan.program.relations[clause.body.atoms[atom].relation];
    let mut steps = vec![format!("{} {}", if delta.is_some() { "delta" } else { "scan" }, name(driver).name)];
    let (mut bound, mut left) = (Vec::new(), atoms);
    for atom in [driver].into_iter().chain(order.joins.iter().map(|(atom, _)| *atom)) {
        if atom != driver {
            let keys = clause.body.atoms[atom].bindings().filter(|(_, variable)| bound.contains(variable));
            let keys: Vec<_> = keys.map(|(column, _)| &name(atom).columns[column].name[..]).collect();
            steps.push(format!("join {}({})", name(atom).name, keys.join(", ")));
        }
        bound.extend(clause.body.atoms[atom].bindings().map(|(_, variable)| variable));
        left.retain(|&other| other != atom);
        let is_test =
            |other: &mut usize| clause.body.atoms[*other].bindings().all(|(_, variable)| bound.contains(&variable));
        steps.extend(left.extract_if(.., is_test).map(|test| format!("test {}", name(test).name)));
    }
    steps.extend(left.into_iter().map(|test| format!("test {}", name(test).name)));
    steps.join(", ")
}

impl Search<'_> {
    /// Marks what operations can compute from the bound variables.
    fn close(&self, bound: &mut Bound) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for operation in self.body.operations.iter().filter(|operation| !matches!(operation, Operation::NotNull(_)))
            {
                let is_bound = |variable: Variable| bound.0[variable].is_some();
                let (inputs, outputs) = match (operation, solved(operation, is_bound)) {
                    (_, Some((variable, _, value))) if self.body.atoms.iter().any(|atom| atom.has(variable)) => {
                        (value.variables(), vec![variable])
                    }
                    (Operation::Unpack { value, fields, .. }, _) if !is_bound(*value) => (fields.clone(), vec![*value]),
                    _ if operation.writes().iter().all(|&variable| is_bound(variable)) => continue,
                    _ => (operation.reads(), operation.writes().to_vec()),
                };
                if let Some(values) = inputs.iter().map(|&variable| bound.0[variable]).product::<Option<f64>>() {
                    outputs.into_iter().for_each(|variable| _ = bound.0[variable].get_or_insert(values));
                    changed = true;
                }
            }
        }
    }

    fn bind(&self, atom: usize, bound: &mut Bound) {
        for (column, variable) in self.body.atoms[atom].bindings() {
            let values = self.sources[atom].statistics.distinct(&[column]);
            bound.0[variable] = Some(bound.0[variable].map_or(values, |known| known.min(values)));
        }
        self.close(bound);
    }

    /// The rows that an atom gives for one binding of the bound variables.
    fn fanout(&self, atom: usize, bound: &Bound) -> f64 {
        let (access, statistics) = (&self.body.atoms[atom], &self.sources[atom].statistics);
        let keys: Vec<_> =
            access.bindings().filter_map(|(column, variable)| Some((column, bound.0[variable]?))).collect();
        let columns: Vec<_> = keys.iter().map(|(column, _)| *column).collect();
        let hits = statistics.distinct(&columns) / keys.iter().map(|(_, values)| values).product::<f64>();
        let used: Vec<_> = access.bindings().map(|(column, _)| column).collect();
        let repeats = if used.len() < access.variables.len() { statistics.multiplicity(&used, None) } else { 1.0 };
        let matches = if keys.len() == used.len() { 1.0 } else { statistics.multiplicity(&columns, None) / repeats };
        matches.max(1.0) * hits.clamp(LEAST_SELECTIVITY, 1.0)
    }

    fn extend(&mut self, joins: &mut Vec<(usize, f64)>, left: &[usize], bound: &Bound, mut rows: f64, mut cost: f64) {
        let bound_in = |atom: usize| self.body.atoms[atom].bindings().map(|(_, variable)| bound.0[variable].is_some());
        let (tests, left): (Vec<_>, Vec<_>) = left.iter().partition(|&&atom| bound_in(atom).all(|is_bound| is_bound));
        let indexing = |atom: usize| self.sources[atom].indexing * self.sources[atom].statistics.facts as f64;
        for atom in tests {
            cost += rows + indexing(atom);
            rows *= self.fanout(atom, bound);
        }
        if left.is_empty() && (cost < self.best.cost || self.best.cost.is_infinite()) {
            self.best = Order { joins: joins.clone(), cost: cost.min(f64::MAX) };
        }
        let is_connected =
            |atom: usize| bound_in(atom).any(|is_bound| is_bound) || self.sources[atom].statistics.facts <= 1;
        let any_connected = left.iter().any(|&atom| is_connected(atom));
        let candidates = left.iter().copied().filter(|&atom| !any_connected || is_connected(atom));
        let mut candidates: Vec<_> = candidates.map(|atom| (atom, self.fanout(atom, bound), indexing(atom))).collect();
        candidates.sort_by(|left, right| left.1.total_cmp(&right.1));
        if left.len() > MOST_SEARCHED {
            candidates.truncate(1);
        }
        for (atom, fanout, indexing) in candidates {
            let cost = cost + rows * (1.0 + fanout) + indexing;
            if cost >= self.best.cost && self.best.cost.is_finite() {
                continue;
            }
            let (mut bound, left) =
                (bound.clone(), left.iter().copied().filter(|&other| other != atom).collect::<Vec<_>>());
            self.bind(atom, &mut bound);
            joins.push((atom, fanout));
            self.extend(joins, &left, &bound, rows * fanout, cost);
            joins.pop();
        }
    }
}
