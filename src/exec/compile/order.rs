//! Orders the atoms of a multiway join, from the relations' current statistics.

use super::estimates::AtomEstimate;
use super::incidence::Incidence;
use crate::exec::tuning;
use crate::plan::{Operation, Variable};

pub(super) struct Order {
    /// The atoms that bind variables, in order. The others only test.
    pub joins: Vec<Join>,
    /// In rows handled, for each row that goes in.
    pub cost: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Join {
    pub atom: usize,
    /// The rows that it gives for one row.
    pub fanout: f64,
}

/// The start of an order.
#[derive(Clone)]
struct Prefix {
    joins: Vec<Join>,
    /// For each bound variable, about how many values it has.
    values: Vec<Option<f64>>,
    /// The atoms that are still to join, and the fanout of each where it is known.
    left: Vec<usize>,
    fanouts: Vec<Option<f64>>,
    rows: f64,
    cost: f64,
}

struct Planner<'a> {
    incidence: &'a Incidence<'a>,
    estimates: &'a [AtomEstimate],
    best: Option<Order>,
}

/// Orders the atoms other than `driver`, whose variables are bound at the start, as are `parameters`.
pub(super) fn order(
    incidence: &Incidence<'_>,
    estimates: &[AtomEstimate],
    driver: Option<usize>,
    parameters: &[Variable],
) -> Order {
    let body = incidence.body;
    let mut planner = Planner { incidence, estimates, best: None };
    let mut prefix = Prefix {
        joins: Vec::new(),
        values: vec![None; incidence.width()],
        left: (0..body.atoms.len()).filter(|&atom| Some(atom) != driver).collect(),
        fanouts: vec![None; body.atoms.len()],
        rows: 1.0,
        cost: 1.0,
    };
    parameters.iter().for_each(|&variable| prefix.values[variable] = Some(1.0));
    planner.compute(&mut prefix, (0..body.operations.len()).rev().collect());
    if let Some(driver) = driver {
        prefix.cost = estimates[driver].statistics.facts.max(1) as f64;
        prefix.rows = planner.fanout(driver, &mut prefix);
        planner.bind(driver, &mut prefix);
    }
    let driving_rows = prefix.cost;
    planner.complete(prefix);
    let best = planner.best.expect("the first order is never pruned");
    Order { cost: best.cost / driving_rows, ..best }
}

impl Planner<'_> {
    /// Marks what these operations, and those that follow from them, compute from the bound variables.
    fn compute(&self, prefix: &mut Prefix, mut operations: Vec<usize>) {
        while let Some(index) = operations.pop() {
            let operation = &self.incidence.body.operations[index];
            let is_bound = |variable: Variable| prefix.values[variable].is_some();
            let (inputs, outputs) = match (operation, operation.solved(is_bound)) {
                (_, Some((variable, value))) if !self.incidence.atoms_with(variable).is_empty() => {
                    (value.variables(), vec![variable])
                }
                (Operation::Unpack { value, fields, .. }, _) if !is_bound(*value) => (fields.clone(), vec![*value]),
                _ if operation.writes().iter().all(|&variable| is_bound(variable)) => continue,
                _ => (self.incidence.reads(index).to_vec(), operation.writes().to_vec()),
            };
            if let Some(values) = inputs.iter().map(|&variable| prefix.values[variable]).product::<Option<f64>>() {
                for variable in outputs {
                    if prefix.values[variable].is_none() {
                        self.narrow(prefix, variable, values, &mut operations);
                    }
                }
            }
        }
    }

    /// Binds a variable to at most so many values. If it was unbound, its operations go on the `agenda`.
    fn narrow(&self, prefix: &mut Prefix, variable: Variable, values: f64, agenda: &mut Vec<usize>) {
        match prefix.values[variable] {
            Some(known) if known <= values => return,
            Some(_) => {}
            None => agenda.extend(self.incidence.operations_with(variable)),
        }
        prefix.values[variable] = Some(values);
        self.incidence.atoms_with(variable).iter().for_each(|&atom| prefix.fanouts[atom] = None);
    }

    fn bind(&self, atom: usize, prefix: &mut Prefix) {
        let mut agenda = Vec::new();
        for (column, variable) in self.incidence.body.atoms[atom].bindings() {
            self.narrow(prefix, variable, self.estimates[atom].statistics.distinct(&[column]), &mut agenda);
        }
        self.compute(prefix, agenda);
    }

    /// The rows that an atom gives for one binding of the bound variables.
    fn fanout(&self, atom: usize, prefix: &mut Prefix) -> f64 {
        if let Some(known) = prefix.fanouts[atom] {
            return known;
        }
        let access = &self.incidence.body.atoms[atom];
        let statistics = &self.estimates[atom].statistics;
        let is_key = |(_, variable): &(usize, Variable)| prefix.values[*variable].is_some();
        let keys: Vec<_> = access.bindings().filter(is_key).map(|(column, _)| column).collect();
        let asked: f64 = access.bindings().filter_map(|(_, variable)| prefix.values[variable]).product();
        let hits = statistics.distinct(&keys) / asked;
        let used: Vec<_> = access.bindings().map(|(column, _)| column).collect();
        let repeats = if used.len() < access.variables.len() { statistics.multiplicity(&used, None) } else { 1.0 };
        let matches = if keys.len() == used.len() { 1.0 } else { statistics.multiplicity(&keys, None) / repeats };
        *prefix.fanouts[atom].insert(matches.max(1.0) * hits.clamp(tuning::LEAST_SELECTIVITY, 1.0))
    }

    /// Takes the atoms whose variables are all bound, which only test rows.
    fn test(&self, prefix: &mut Prefix) {
        let atoms = &self.incidence.body.atoms;
        let is_test = |atom: &mut usize| atoms[*atom].bindings().all(|(_, variable)| prefix.values[variable].is_some());
        for atom in prefix.left.extract_if(.., is_test).collect::<Vec<_>>() {
            prefix.cost += prefix.rows + self.estimates[atom].indexing;
            prefix.rows *= self.fanout(atom, prefix);
        }
    }

    /// The joins that may come next: a cross product only if there is no other.
    fn next_joins(&self, prefix: &mut Prefix) -> Vec<Join> {
        let is_connected = |&atom: &usize| {
            self.incidence.body.atoms[atom].bindings().any(|(_, variable)| prefix.values[variable].is_some())
                || self.estimates[atom].statistics.facts <= 1
        };
        let connected: Vec<_> = prefix.left.iter().copied().filter(is_connected).collect();
        let atoms = if connected.is_empty() { prefix.left.clone() } else { connected };
        atoms.into_iter().map(|atom| Join { atom, fanout: self.fanout(atom, prefix) }).collect()
    }

    fn cost_after(&self, prefix: &Prefix, join: Join) -> f64 {
        prefix.cost + prefix.rows * (1.0 + join.fanout) + self.estimates[join.atom].indexing
    }

    fn join(&self, prefix: &mut Prefix, join: Join) {
        prefix.cost = self.cost_after(prefix, join);
        prefix.rows *= join.fanout;
        prefix.left.retain(|&atom| atom != join.atom);
        prefix.joins.push(join);
        self.bind(join.atom, prefix);
    }

    /// Tries the ways to finish an order, and keeps the cheapest.
    fn complete(&mut self, mut prefix: Prefix) {
        let by_fanout = |left: &Join, right: &Join| left.fanout.total_cmp(&right.fanout);
        self.test(&mut prefix);
        while prefix.left.len() > tuning::MOST_SEARCHED_ATOMS {
            let narrowest = self.next_joins(&mut prefix).into_iter().min_by(by_fanout);
            self.join(&mut prefix, narrowest.expect("some atom is left"));
            self.test(&mut prefix);
        }
        let mut joins = self.next_joins(&mut prefix);
        joins.sort_by(by_fanout);
        for join in joins {
            if self.could_win(self.cost_after(&prefix, join)) {
                let mut longer = prefix.clone();
                self.join(&mut longer, join);
                self.complete(longer);
            }
        }
        if prefix.left.is_empty() && self.could_win(prefix.cost) {
            self.best = Some(Order { joins: prefix.joins, cost: prefix.cost.min(f64::MAX) });
        }
    }

    fn could_win(&self, cost: f64) -> bool {
        self.best.as_ref().is_none_or(|best| cost < best.cost)
    }
}
