//! Decides how an atom's rows can be found, given the bound variables: by which computed keys and ranges, and whether
//! the first is enough. The planner, the step builder and `datalog_explain` all ask here.

use loadshare_language::ir::{Comparison, Fold};

use super::incidence::{Incidence, Local};
use super::links::{Chain, Link};
use super::step::Bound;
use crate::exec::storage::SortKey;
use crate::plan::{Linear, Measure, Number, Numeric, Variable};

/// An atom that is about to be joined.
#[derive(Clone, Copy)]
pub(super) struct Lookup<'a> {
    pub incidence: &'a Incidence<'a>,
    pub atom: usize,
    pub is_bound: &'a dyn Fn(Variable) -> bool,
}

/// What a search index can test of the operations between the atom and the bound variables.
#[derive(Default)]
pub(super) struct SearchPlan {
    /// An expression over the atom's row, and the one over bound variables that it must equal.
    pub equal: Vec<(Measure, Measure)>,
    pub sorted: Vec<(SortKey, Vec<Bound>)>,
    pub shortcut: Option<Shortcut>,
}

/// How an aggregate whose last join this is can do without reading all that matches.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shortcut {
    /// The first sort key is the value of a minimum or maximum, so the first row that passes gives that.
    Seek,
    /// The index tests all that is left to test, so it folds a run of its entries at once.
    Summary,
}

/// The aggregate that a body belongs to.
#[derive(Clone, Copy)]
pub(super) struct Folding {
    pub function: Fold,
    /// The variable that is folded, and its kind if it is a number.
    pub value: Option<(Variable, Option<Number>)>,
}

/// The operations and the other atoms that have the variables which a join binds.
#[derive(Default)]
pub(super) struct Dependents {
    pub operations: Vec<usize>,
    pub atoms: Vec<usize>,
}

impl SearchPlan {
    pub fn is_empty(&self) -> bool {
        self.equal.is_empty() && self.sorted.is_empty()
    }

    /// Whether it has a bound from below and one from above, as a band and the ends of an interval do.
    pub fn is_two_sided(&self) -> bool {
        is_two_sided(self.sorted.iter().flat_map(|(_, bounds)| bounds))
    }

    fn bound(&mut self, measure: Measure, bound: Bound) {
        match self.sorted.iter_mut().find(|(key, _)| key.measure == measure) {
            Some((_, bounds)) => bounds.push(bound),
            None => self.sorted.push((SortKey { measure, is_descending: false }, vec![bound])),
        }
    }
}

fn is_two_sided<'a>(bounds: impl IntoIterator<Item = &'a Bound, IntoIter: Clone>) -> bool {
    let mut bounds = bounds.into_iter();
    bounds.clone().any(|bound| bound.is_lower) && bounds.any(|bound| !bound.is_lower)
}

impl Lookup<'_> {
    fn local(&self) -> &Local {
        self.incidence.local(self.atom)
    }

    fn is_given(&self, variables: &[Variable]) -> bool {
        variables.iter().all(|&variable| (self.is_bound)(variable))
    }

    fn is_own(&self, variables: &[Variable]) -> bool {
        let is_local =
            |variable| self.local().variables.contains(variable) || self.incidence.fixing(*variable).is_some();
        !self.is_given(variables) && variables.iter().all(is_local)
    }

    /// Whether it has run before this join.
    pub fn is_done(&self, operation: usize) -> bool {
        self.incidence.variables_of(operation).all(self.is_bound)
    }

    pub fn plan(&self, folding: Option<Folding>) -> SearchPlan {
        let mut plan = SearchPlan::default();
        if self.incidence.body.operations.is_empty() {
            return plan;
        }
        let access = &self.incidence.body.atoms[self.atom];
        for &index in self.local().operations.iter().filter(|&&index| !self.is_given(self.incidence.reads(index))) {
            for &variable in self.incidence.body.operations[index].writes() {
                let key = (Measure::Word(variable), Measure::Word(variable));
                let is_key =
                    (self.is_bound)(variable) && !access.has(variable) && self.incidence.fixing(variable).is_none();
                if is_key && !plan.equal.contains(&key) {
                    plan.equal.push(key);
                }
            }
        }
        let mut enforced = Vec::new();
        for &index in self.local().linking.iter().filter(|&&index| !self.is_done(index)) {
            let links = self.incidence.links(index);
            if links.iter().filter(|link| self.apply(link, &mut plan)).count() == links.len().max(1) {
                enforced.push(index);
            }
        }
        for Chain { link, through } in &self.incidence.chains {
            let is_elsewhere =
                |variable: &Variable| !(self.is_bound)(*variable) && !self.local().variables.contains(variable);
            if through.iter().all(is_elsewhere) && link.variables().into_iter().any(self.is_bound) {
                self.apply(link, &mut plan);
            }
        }
        let span = self.span(&plan).filter(|_| plan.sorted.len() > 2);
        let is_end = |key: &SortKey| span.is_some_and(|ends| ends.iter().any(|&end| key.measure.is(end)));
        plan.sorted.sort_by_key(|(key, bounds)| (!is_two_sided(bounds), !is_end(key)));
        if let Some(folding) = folding.filter(|_| self.is_last_join()) {
            self.find_shortcut(folding, &enforced, &mut plan);
        }
        plan.sorted.truncate(2);
        // An index passes over the entries whose second key is too low, and not those where it is too high.
        if let Some((key, bounds)) = plan.sorted.get_mut(1) {
            key.is_descending = !bounds.iter().any(|bound| bound.is_lower);
        }
        plan
    }

    /// The two compared variables that are likeliest to be the ends of a span: the nearest columns of which the first is
    /// bounded from above and the second from below. Those narrow a search far more than a test such as `i < j` does.
    fn span(&self, plan: &SearchPlan) -> Option<[Variable; 2]> {
        let bounded = |is_lower: bool| {
            self.incidence.body.atoms[self.atom].bindings().filter(move |&(_, variable)| {
                let mut keys = plan.sorted.iter().filter(|(key, _)| key.measure.is(variable));
                keys.any(|(_, bounds)| bounds.iter().any(|bound| bound.is_lower == is_lower))
            })
        };
        let pairs = bounded(false).flat_map(|start| bounded(true).map(move |end| (start, end)));
        let nearest = pairs.filter(|(start, end)| start.0 < end.0).min_by_key(|(start, end)| end.0 - start.0);
        nearest.map(|(start, end)| [start.1, end.1])
    }

    /// Adds a link to the plan if it has the atom on one side. Returns whether the plan then tests it exactly.
    fn apply(&self, link: &Link, plan: &mut SearchPlan) -> bool {
        match link {
            Link::Sum { sum, is_equality } => {
                let Some((own, given, is_lower)) = self.separate(sum) else { return false };
                if *is_equality {
                    plan.equal.push((Measure::Sum(own), Measure::Sum(given)));
                } else {
                    plan.bound(Measure::Sum(own), Bound { value: Measure::Sum(given), is_lower, is_strict: false });
                }
                true
            }
            Link::Sides { lesser, comparison, greater, difference } => {
                let ways = [(greater, lesser, true), (lesser, greater, false)].into_iter();
                let mut ways =
                    ways.filter(|(own, given, _)| self.is_own(&own.variables()) && self.is_given(&given.variables()));
                match (ways.next(), comparison) {
                    (Some((own, given, _)), Comparison::Equal) => plan.equal.push((own.clone(), given.clone())),
                    (Some((own, given, is_lower)), _) => {
                        let is_strict = *comparison == Comparison::Less;
                        plan.bound(own.clone(), Bound { value: given.clone(), is_lower, is_strict });
                    }
                    (None, _) => {
                        let separated = difference.as_ref().and_then(|difference| self.separate(difference));
                        if let Some((own, given, is_lower)) = separated.filter(|(own, ..)| own.terms.len() == 1) {
                            let value = Measure::RoughSum(given);
                            plan.bound(Measure::RoughSum(own), Bound { value, is_lower, is_strict: false });
                        }
                        return false;
                    }
                }
                true
            }
        }
    }

    /// Turns `sum >= 0` into a comparison of the atom's terms with the given ones, and says if those are the lower.
    fn separate(&self, sum: &Linear) -> Option<(Linear, Linear, bool)> {
        let (given, own): (Vec<_>, Vec<_>) =
            sum.terms.iter().cloned().partition(|(_, term)| self.is_given(&term.variables()));
        let own = Linear { terms: own, constant: 0 };
        let given = Linear { terms: given, constant: sum.constant };
        if !self.is_own(&own.variables()) {
            return None;
        }
        Some(if own.terms[0].0 > 0 { (own, given.negated(), true) } else { (own.negated(), given, false) })
    }

    /// Whether only tests follow the join.
    fn is_last_join(&self) -> bool {
        let Some(dependents) = self.dependents(&|_| false) else { return false };
        let atoms = &self.incidence.body.atoms;
        let is_joined = |atom: usize| atoms[atom].bindings().all(|(_, variable)| (self.is_bound)(variable));
        (0..atoms.len()).all(|atom| atom == self.atom || dependents.atoms.contains(&atom) || is_joined(atom))
    }

    fn find_shortcut(&self, Folding { function, value }: Folding, enforced: &[usize], plan: &mut SearchPlan) {
        let local = self.local();
        let is_covered = |index: usize| {
            self.is_done(index)
                || local.operations.contains(&index)
                || enforced.contains(&index)
                || self.incidence.is_definition(index)
        };
        let is_exact = plan.sorted.len() <= 1
            && (0..self.incidence.body.operations.len()).all(is_covered)
            && self.dependents(&|_| false).is_some_and(|dependents| dependents.atoms.is_empty())
            && value.is_none_or(|(variable, _)| local.variables.contains(&variable));
        let sought =
            value.filter(|(variable, _)| matches!(function, Fold::Min | Fold::Max) && self.is_own(&[*variable]));
        let place = sought.and_then(|(variable, _)| plan.sorted.iter().position(|(key, _)| key.measure.is(variable)));
        let bounds: usize = plan.sorted.iter().map(|(_, bounds)| bounds.len()).sum();
        let (mut key, bounds) = match (sought, place) {
            (_, Some(place)) => plan.sorted.remove(place),
            _ if is_exact => {
                plan.shortcut = (!plan.is_empty()).then_some(Shortcut::Summary);
                return;
            }
            // Sorting by the value is worth it only where that leaves no bound out of the index.
            (Some((variable, kind)), None) if bounds <= 1 => {
                let measure =
                    kind.map_or(Measure::Word(variable), |kind| Measure::Number(kind, Numeric::Variable(variable)));
                (SortKey { measure, is_descending: false }, Vec::new())
            }
            _ => return,
        };
        key.is_descending = function == Fold::Max;
        plan.sorted.insert(0, (key, bounds));
        plan.shortcut = Some(Shortcut::Seek);
    }

    /// The literals that test the variables which the join binds, if those serve for nothing else: they lead to no
    /// output and to no other join. One row that passes them is then as good as all.
    pub fn dependents(&self, is_output: &dyn Fn(Variable) -> bool) -> Option<Dependents> {
        let body = self.incidence.body;
        let unbound = body.atoms[self.atom].bindings().map(|(_, variable)| variable);
        let mut reached: Vec<_> = unbound.filter(|&variable| !(self.is_bound)(variable)).collect();
        let mut dependents = Dependents::default();
        let mut next = 0;
        while let Some(&variable) = reached.get(next) {
            if is_output(variable) {
                return None;
            }
            dependents.atoms.extend(self.incidence.atoms_with(variable).iter().filter(|&&atom| atom != self.atom));
            for &index in self.incidence.operations_with(variable) {
                dependents.operations.push(index);
                for &written in body.operations[index].writes() {
                    if !(self.is_bound)(written) && !reached.contains(&written) {
                        reached.push(written);
                    }
                }
            }
            next += 1;
        }
        let is_known = |variable: Variable| (self.is_bound)(variable) || reached.contains(&variable);
        let can_run = dependents.operations.iter().all(|&index| self.incidence.variables_of(index).all(is_known))
            && dependents.atoms.iter().all(|&atom| body.atoms[atom].bindings().all(|(_, variable)| is_known(variable)));
        can_run.then_some(dependents)
    }
}
