//! Orders the atoms of a multiway join, from the relations' current statistics.

use super::estimates::{AtomEstimate, Masks};
use super::incidence::Incidence;
use super::lookup::{Dependents, Lookup};
use crate::exec::storage::Statistics;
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
    /// In rows handled: for one row, and for the index as a multiple of a hash index.
    work: f64,
    indexing: f64,
    /// Whether it is keyed on a growing relation's lane, and finds its rows among those of the key's whole block.
    pub is_by_block: bool,
}

impl Join {
    pub fn is_search(&self) -> bool {
        self.indexing > 1.0
    }

    /// One that lists all the rows with its key.
    pub fn plain(atom: usize, fanout: f64) -> Join {
        Join { atom, fanout, work: 1.0 + fanout, indexing: 1.0, is_by_block: false }
    }
}

/// What is known of a body before its first join.
#[derive(Clone, Copy)]
pub(super) struct Start<'a> {
    /// The atom whose variables are bound at the start, as are `parameters`.
    pub driver: Option<usize>,
    pub parameters: &'a [Variable],
    /// The variables that are read in the end, unless every instantiation counts.
    pub outputs: Option<&'a [Variable]>,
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
    /// Those that the rows come in.
    masks: Option<Masks>,
    cost: f64,
}

impl Prefix {
    fn blocks(&self) -> f64 {
        self.rows / packing(self.masks)
    }
}

fn packing(masks: Option<Masks>) -> f64 {
    masks.map_or(1.0, |masks| masks.packing)
}

struct Planner<'a> {
    incidence: &'a Incidence<'a>,
    estimates: &'a [AtomEstimate],
    outputs: Option<&'a [Variable]>,
    best: Option<Order>,
}

/// Orders the atoms other than the driver.
pub(super) fn order(incidence: &Incidence<'_>, estimates: &[AtomEstimate], start: Start<'_>) -> Order {
    let mut planner = Planner { incidence, estimates, outputs: start.outputs, best: None };
    let prefix = planner.begin(start);
    let driving_rows = prefix.cost;
    planner.complete(prefix);
    let best = planner.best.expect("the first order is never pruned");
    Order { cost: best.cost / driving_rows, ..best }
}

/// Which variables are bound before each join of an order, and after the last.
pub(super) fn bindings(incidence: &Incidence<'_>, start: Start<'_>, order: &Order) -> Vec<Vec<bool>> {
    let unknown = |_| AtomEstimate { statistics: Statistics::assumed(1).into(), indexing: 0.0, masks: None };
    let estimates: Vec<_> = incidence.body.atoms.iter().map(unknown).collect();
    let planner = Planner { incidence, estimates: &estimates, outputs: None, best: None };
    let mut prefix = planner.begin(start);
    let bound = |prefix: &Prefix| prefix.values.iter().map(Option::is_some).collect();
    let mut bindings = vec![bound(&prefix)];
    for join in &order.joins {
        planner.bind(join.atom, &mut prefix);
        bindings.push(bound(&prefix));
    }
    bindings
}

impl Planner<'_> {
    fn begin(&self, Start { driver, parameters, .. }: Start<'_>) -> Prefix {
        let body = self.incidence.body;
        let mut prefix = Prefix {
            joins: Vec::new(),
            values: vec![None; self.incidence.width()],
            left: (0..body.atoms.len()).filter(|&atom| Some(atom) != driver).collect(),
            fanouts: vec![None; body.atoms.len()],
            rows: 1.0,
            masks: driver.and_then(|driver| self.estimates[driver].masks),
            cost: 1.0,
        };
        parameters.iter().for_each(|&variable| prefix.values[variable] = Some(1.0));
        self.compute(&mut prefix, (0..body.operations.len()).rev().collect());
        if let Some(driver) = driver {
            prefix.cost = self.estimates[driver].statistics.facts.max(1) as f64;
            prefix.rows = self.fanout(driver, &mut prefix);
            self.bind(driver, &mut prefix);
        }
        prefix
    }

    /// Marks what these operations, and those that follow from them, compute from the bound variables.
    fn compute(&self, prefix: &mut Prefix, mut operations: Vec<usize>) {
        while let Some(index) = operations.pop() {
            let operation = &self.incidence.body.operations[index];
            let is_bound = |variable: Variable| prefix.values[variable].is_some();
            let solution = self.incidence.solution(index, is_bound);
            let (inputs, outputs) = match (operation, operation.solved(is_bound), solution) {
                (_, Some((variable, value)), _) if !self.incidence.atoms_with(variable).is_empty() => {
                    (value.variables(), vec![variable])
                }
                (.., Some(solution)) => (solution.sum.variables(), vec![solution.variable]),
                (Operation::Unpack { value, fields, .. }, ..) if !is_bound(*value) => (fields.clone(), vec![*value]),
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
            None => agenda.extend(
                self.incidence.operations_with(variable).iter().chain(self.incidence.operations_linking(variable)),
            ),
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
            prefix.cost += prefix.blocks() + self.estimates[atom].indexing;
            prefix.rows *= self.fanout(atom, prefix);
        }
    }

    /// The join of an atom, by a search if that can serve some of its comparisons. Also says whether one can.
    fn estimate_join(&self, atom: usize, prefix: &mut Prefix) -> (Join, bool) {
        let matches = self.fanout(atom, prefix);
        let is_bound = |variable: Variable| prefix.values[variable].is_some();
        let lookup = Lookup { incidence: self.incidence, atom, is_bound: &is_bound };
        let plan = lookup.plan(None);
        let dependents = || self.outputs.and_then(|outputs| lookup.dependents(&|variable| outputs.contains(&variable)));
        if plan.is_empty() {
            // Only a choice has variables that it keeps and that any value will do for.
            let is_untested = |found: Dependents| {
                found.atoms.is_empty() && found.operations.iter().all(|&index| self.incidence.is_definition(index))
            };
            let takes_first = matches > tuning::SEARCHED_MATCHES.usual && dependents().is_some_and(is_untested);
            return (Join::plain(atom, if takes_first { 1.0 } else { matches }), false);
        }
        let narrowed = match (plan.equal.is_empty(), plan.is_two_sided()) {
            (false, _) => 1.0,
            (true, true) => matches.powf(tuning::TWO_SIDED_EXPONENT),
            (true, false) => matches * tuning::ONE_SIDED_SELECTIVITY,
        };
        // A row that another atom must also have can come last, or never, so the search may read all that it narrows to.
        let takes_first = dependents().is_some_and(|found| found.atoms.is_empty());
        let fanout = narrowed.min(if takes_first { 1.0 } else { matches });
        if matches <= tuning::SEARCHED_MATCHES.usual {
            return (Join { fanout, ..Join::plain(atom, matches) }, true);
        }
        (
            Join {
                atom,
                fanout,
                work: tuning::SEARCHING_COST + fanout,
                indexing: tuning::SORTING_COST,
                is_by_block: false,
            },
            true,
        )
    }

    /// The joins that may come next: a cross product only if there is no other.
    fn next_joins(&self, prefix: &mut Prefix) -> Vec<Join> {
        let mut connected = Vec::new();
        let mut products = Vec::new();
        for atom in prefix.left.clone() {
            let (join, is_searched) = self.estimate_join(atom, prefix);
            let has_key =
                self.incidence.body.atoms[atom].bindings().any(|(_, variable)| prefix.values[variable].is_some());
            if has_key || is_searched || self.estimates[atom].statistics.facts <= 1 {
                &mut connected
            } else {
                &mut products
            }
            .push(join);
        }
        if connected.is_empty() { products } else { connected }
    }

    /// The masks that a join looks up with, and those that it gives. One that is keyed on the lane explodes them.
    fn masks_of(&self, prefix: &Prefix, join: Join) -> [Option<Masks>; 2] {
        let own = self.estimates[join.atom].masks.filter(|own| own.is_kept && prefix.values[own.variable].is_none());
        let access = &self.incidence.body.atoms[join.atom];
        match own {
            _ if join.is_search() => [None, None],
            Some(own) => [None, Some(own)],
            None => [prefix.masks.filter(|masks| !access.has(masks.variable)); 2],
        }
    }

    /// What a join that is keyed on a growing relation's lane costs beside its rows, and whether that is by block. An index
    /// on the lane's words has an entry for each fact. One on its blocks has far fewer, but more of them for a key.
    fn cost_of_lane(&self, prefix: &Prefix, join: Join, lookups: f64) -> (f64, bool) {
        let AtomEstimate { statistics, masks, .. } = &self.estimates[join.atom];
        let Some(masks) = masks.filter(|masks| prefix.values[masks.variable].is_some()) else { return (0.0, false) };
        let by_word = statistics.facts as f64 * (1.0 - 1.0 / masks.packing) * tuning::GROWING_INDEX_COST;
        let keys = self.incidence.body.atoms[join.atom].bindings().filter(|(_, key)| prefix.values[*key].is_some());
        let (columns, keys): (Vec<_>, Vec<_>) = keys.unzip();
        let lane = keys.iter().position(|&key| key == masks.variable).map(|place| columns[place]);
        let by_block = lookups * statistics.multiplicity(&columns, lane) / masks.packing * tuning::SKIPPING_COST;
        if by_block < by_word && !join.is_search() { (by_block, true) } else { (by_word, false) }
    }

    /// The cost of the prefix with this join, and the join as it would run.
    fn cost_after(&self, prefix: &Prefix, join: Join) -> (f64, Join) {
        let [before, after] = self.masks_of(prefix, join).map(packing);
        let (of_lane, is_by_block) = self.cost_of_lane(prefix, join, prefix.rows / before);
        let of_rows = prefix.rows * (1.0 / before + (join.work - 1.0) / after);
        (
            prefix.cost + of_rows + self.estimates[join.atom].indexing * join.indexing + of_lane,
            Join { is_by_block, ..join },
        )
    }

    fn join(&self, prefix: &mut Prefix, join: Join) {
        let (cost, join) = self.cost_after(prefix, join);
        prefix.cost = cost;
        prefix.rows *= join.fanout;
        prefix.masks = self.masks_of(prefix, join)[1];
        prefix.left.retain(|&atom| atom != join.atom);
        prefix.joins.push(join);
        self.bind(join.atom, prefix);
    }

    /// Tries the ways to finish an order, and keeps the cheapest.
    fn complete(&mut self, mut prefix: Prefix) {
        let by_blocks = |planner: &Self, prefix: &Prefix, left: &Join, right: &Join| {
            let blocks = |join: &Join| join.fanout / packing(planner.masks_of(prefix, *join)[1]);
            blocks(left).total_cmp(&blocks(right))
        };
        self.test(&mut prefix);
        while prefix.left.len() > tuning::MOST_SEARCHED_ATOMS {
            let joins = self.next_joins(&mut prefix);
            let narrowest = joins.into_iter().min_by(|left, right| by_blocks(self, &prefix, left, right));
            self.join(&mut prefix, narrowest.expect("some atom is left"));
            self.test(&mut prefix);
        }
        let mut joins = self.next_joins(&mut prefix);
        joins.sort_by(|left, right| by_blocks(self, &prefix, left, right));
        for join in joins {
            if self.could_win(self.cost_after(&prefix, join).0) {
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
