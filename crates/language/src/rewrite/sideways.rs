//! Sideways information passing: which arguments of an atom the rest of its rule binds, and how.

use super::edit;
use crate::ir::{Atom, Literal, Term, Value, Variable};
use crate::tuning::MOST_SIDEWAYS_LITERALS;

/// What the program's structure and its tables' sizes say about the number of values in a binding.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    /// Constants, or a short list or table of them.
    Few,
    /// What joins lead to from those, or a table that is far smaller than the others.
    Selected,
    /// From a relation of one column or a smaller table, which may list a few starts or every node.
    Unknown,
}

/// The part that an atom can take in passing bindings on.
#[derive(Debug, Clone, Copy, Default)]
pub struct Standing {
    /// It is of the stratum being restricted, so it comes as late as it can.
    pub is_call: bool,
    /// The size of its relation, if that is small enough to start from.
    pub small: Option<Size>,
    /// Whether a constant among its terms is enough to start from it.
    pub selects: bool,
}

/// The bound columns of one atom.
#[derive(Debug, Clone)]
pub struct Binding {
    pub constants: Vec<usize>,
    /// Columns whose values all come from one other atom, so their combinations are no more than
    /// its rows. Values from two atoms could pair up into more requests than there are answers.
    pub dynamic: Vec<usize>,
    /// The size of `dynamic`.
    pub size: Size,
    /// The literals that yield the dynamic values. None of them can fail.
    pub support: Vec<usize>,
}

impl Binding {
    pub fn columns(&self) -> Vec<usize> {
        let mut columns = [&self.constants[..], &self.dynamic[..]].concat();
        columns.sort_unstable();
        columns
    }
}

/// The order in which bindings reach the atoms of a conjunction: greedily, most bound first.
pub struct Flow<'a> {
    literals: &'a [&'a Literal],
    visits: Vec<Visit<'a>>,
    /// The place and the variables of each test that cannot fail.
    tests: Vec<(usize, Vec<Variable>)>,
}

struct Visit<'a> {
    place: usize,
    atom: &'a Atom,
    /// The earlier visits that bind its variables.
    parents: Vec<usize>,
    size: Size,
    is_call: bool,
}

fn is_constant(term: &Term) -> bool {
    matches!(term, Term::Constant(value) if *value != Value::Null)
}

impl<'a> Flow<'a> {
    /// `scope` holds the places in `literals` of the conjunction.
    pub fn new(
        literals: &'a [&'a Literal],
        scope: &[usize],
        standing: impl Fn(&Atom) -> Standing,
        passes: impl Fn(&Atom) -> bool,
    ) -> Self {
        let atom_at = |&place: &usize| match literals[place] {
            Literal::Atom(atom) => Some((place, atom, standing(atom))),
            _ => None,
        };
        let mut waiting: Vec<_> = scope.iter().filter_map(atom_at).filter(|(_, atom, _)| passes(atom)).collect();
        let width = waiting.iter().flat_map(|(_, atom, _)| atom.variables()).max().map_or(0, |last| last + 1);
        let mut binders: Vec<Option<usize>> = vec![None; width];
        let mut visits: Vec<Visit> = Vec::new();
        while visits.len() < MOST_SIDEWAYS_LITERALS {
            let rank = |(index, (_, atom, standing)): (usize, &(usize, &Atom, Standing))| {
                let parents = || atom.variables().filter_map(|variable| binders[variable]);
                let joined = parents().map(|parent| visits[parent].size.max(Size::Selected)).min();
                let selected = (standing.selects && atom.terms.iter().any(is_constant)).then_some(Size::Selected);
                let size = [standing.small, joined, selected].into_iter().flatten().min()?;
                let is_apart = standing.small.is_none() && joined.is_none();
                Some((standing.is_call, is_apart, size, std::cmp::Reverse(parents().count()), index))
            };
            let Some((is_call, _, size, _, index)) = waiting.iter().enumerate().filter_map(rank).min() else {
                break;
            };
            let (place, atom, _) = waiting.remove(index);
            let parents = atom.variables().filter_map(|variable| binders[variable]).collect();
            atom.variables().for_each(|variable| _ = binders[variable].get_or_insert(visits.len()));
            visits.push(Visit { place, atom, parents, size, is_call });
        }
        let is_test = |place: &usize| edit::is_plain_test(literals[*place]);
        let tests = scope.iter().copied().filter(is_test).map(|place| (place, literals[place].reads())).collect();
        Flow { literals, visits, tests }
    }

    /// The size of a variable's values, if bindings reach it.
    pub fn size_of(&self, variable: Variable) -> Option<Size> {
        self.visits.iter().filter(|visit| visit.atom.variables().any(|v| v == variable)).map(|visit| visit.size).min()
    }

    /// The binding of `atom`, which is at `place`, in the columns that are `open` to it. Its support
    /// takes the negations that are `usable`.
    pub fn binding(
        &self,
        place: usize,
        atom: &Atom,
        open: impl Fn(usize) -> bool,
        usable: impl Fn(&Atom) -> bool,
    ) -> Binding {
        let columns = || (0..atom.terms.len()).filter(|&column| open(column));
        let constants = columns().filter(|&column| is_constant(&atom.terms[column])).collect();
        let earlier =
            &self.visits[..self.visits.iter().position(|visit| visit.place == place).unwrap_or(self.visits.len())];
        let covered = |visit: &Visit| -> Vec<usize> {
            columns()
                .filter(|&c| atom.terms[c].variable().is_some() && visit.atom.terms.contains(&atom.terms[c]))
                .collect()
        };
        let offers = earlier.iter().enumerate().map(|(index, visit)| (index, covered(visit)));
        let best = offers
            .filter(|(_, columns)| !columns.is_empty())
            .min_by_key(|(index, columns)| (earlier[*index].size, std::cmp::Reverse(columns.len())));
        let Some((source, dynamic)) = best else {
            return Binding { constants, dynamic: Vec::new(), size: Size::Few, support: Vec::new() };
        };

        let mut needed = vec![false; earlier.len()];
        needed[source] = true;
        let mut known = Vec::new();
        for index in (0..=source).rev() {
            if needed[index] {
                earlier[index].parents.iter().for_each(|&parent| needed[parent] = true);
                known.extend(earlier[index].atom.variables());
            }
        }
        known.sort_unstable();
        let narrows = |variables: &[Variable]| {
            !variables.is_empty() && variables.iter().all(|variable| known.binary_search(variable).is_ok())
        };
        let atoms = earlier.iter().zip(needed).filter_map(|(visit, needed)| {
            (needed || (!visit.is_call && narrows(&Vec::from_iter(visit.atom.variables())))).then_some(visit.place)
        });
        let is_usable =
            |test: &usize| if let Literal::Negation(atom) = self.literals[*test] { usable(atom) } else { true };
        let tests = self.tests.iter().filter(|(_, variables)| narrows(variables)).map(|(test, _)| *test);
        let tests = tests.filter(is_usable).take(MOST_SIDEWAYS_LITERALS);
        Binding { constants, dynamic, size: earlier[source].size, support: atoms.chain(tests).collect() }
    }
}
