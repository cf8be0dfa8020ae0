//! Pivot bases: columns on which the head and the recursive atoms of every rule hold the same variables.

use super::group::Group;
use crate::ir::{Atom, Rule, Variable, components};
use crate::tuning::PIVOT_COLUMNS_SEARCHED;

/// The pivot columns of each relation of a stratum, in the stratum's order.
pub(super) type Base = Vec<Vec<usize>>;

/// The variables in `columns`, sorted, or nothing if one of them holds no variable.
pub(super) fn key(atom: &Atom, columns: &[usize]) -> Option<Vec<Variable>> {
    let mut variables = columns.iter().map(|&column| atom.terms[column].variable()).collect::<Option<Vec<_>>>()?;
    variables.sort_unstable();
    Some(variables)
}

/// Bases of one column a relation, or else the smallest base whose pivots swap places.
pub(super) fn bases(group: &Group) -> Vec<Base> {
    let search = Search::new(group);
    let Ok(widest) = search.widest() else { return Vec::new() };
    let single: Vec<_> = widest[0].iter().filter_map(|&column| search.single(&widest, column)).collect();
    if single.is_empty() { search.swapping(&widest).into_iter().collect() } else { single }
}

/// A sentence on why a stratum has no base.
pub(super) fn obstacle(group: &Group) -> String {
    match Search::new(group).widest() {
        Err(Some(rule)) => format!(
            "no column keeps its variable from the recursive atoms to the head in every rule, as {} shows",
            group.quote(rule)
        ),
        _ => "no column keeps its variable from the recursive atoms to the head in every rule".to_owned(),
    }
}

struct Search<'a> {
    group: &'a Group<'a>,
    /// Each recursive rule, with its head and recursive atoms by their relation's position.
    rules: Vec<(&'a Rule, Vec<(usize, &'a Atom)>)>,
    /// The indexes in `rules` where each relation occurs.
    uses: Vec<Vec<usize>>,
}

impl<'a> Search<'a> {
    fn new(group: &'a Group<'a>) -> Self {
        let mut search = Search { group, rules: Vec::new(), uses: vec![Vec::new(); group.relations.len()] };
        for &rule in group.rules.iter().filter(|rule| !group.is_exit(rule)) {
            let atoms = std::iter::once(&rule.head).chain(group.recursive_atoms(rule));
            let atoms: Vec<_> = atoms.filter_map(|atom| Some((group.position(atom.relation)?, atom))).collect();
            atoms.iter().for_each(|&(relation, _)| search.uses[relation].push(search.rules.len()));
            search.rules.push((rule, atoms));
        }
        search
    }

    /// The columns that can be in some base, or the rule that leaves a relation none.
    fn widest(&self) -> Result<Base, Option<&'a Rule>> {
        let columns = |&relation: &usize| self.group.program.relations[relation].key_columns();
        let mut base: Base = self.group.relations.iter().map(columns).collect();
        if base.iter().any(Vec::is_empty) {
            return Err(None);
        }
        self.narrow(&mut base, (0..self.rules.len()).rev().collect()).map_err(Some)?;
        Ok(base)
    }

    /// Drops each column whose variable some atom of the same rule lacks, until none is left to drop.
    fn narrow(&self, base: &mut Base, mut pending: Vec<usize>) -> Result<(), &'a Rule> {
        while let Some(index) = pending.pop() {
            let (rule, atoms) = &self.rules[index];
            let variables = |&(relation, atom): &(usize, &Atom)| -> Vec<_> {
                base[relation].iter().filter_map(|&column| atom.terms[column].variable()).collect()
            };
            let mut common = variables(&atoms[0]);
            for held in atoms[1..].iter().map(variables) {
                common.retain(|variable| held.contains(variable));
            }
            for &(relation, atom) in atoms {
                let before = base[relation].len();
                base[relation].retain(|&column| atom.terms[column].variable().is_some_and(|v| common.contains(&v)));
                if base[relation].is_empty() {
                    return Err(rule);
                } else if base[relation].len() < before {
                    pending.extend(&self.uses[relation]);
                }
            }
        }
        Ok(())
    }

    /// A base of single columns that has `first` for the first relation. Only repeated variables
    /// leave a choice for the others, and a choice is not revisited.
    fn single(&self, widest: &Base, first: usize) -> Option<Base> {
        let mut base = widest.clone();
        for relation in 0..base.len() {
            if base[relation].len() > 1 {
                base[relation] = vec![if relation == 0 { first } else { base[relation][0] }];
                self.narrow(&mut base, self.uses[relation].clone()).ok()?;
            }
        }
        Some(base)
    }

    fn is_base(&self, base: &Base) -> bool {
        base.iter().all(|columns| !columns.is_empty())
            && self.rules.iter().all(|(_, atoms)| {
                let head = key(atoms[0].1, &base[atoms[0].0]);
                atoms[1..].iter().all(|&(relation, atom)| key(atom, &base[relation]) == head)
            })
    }

    /// Tries every set of columns if there are few, else the sets that shared variables tie together.
    fn swapping(&self, widest: &Base) -> Option<Base> {
        let places: Vec<_> = widest
            .iter()
            .enumerate()
            .flat_map(|(relation, columns)| columns.iter().map(move |&c| (relation, c)))
            .collect();
        let mut sets = if places.len() <= PIVOT_COLUMNS_SEARCHED {
            (1..1 << places.len()).map(|mask| (0..places.len()).filter(|bit| mask >> bit & 1 == 1).collect()).collect()
        } else {
            self.ties(&places, widest)
        };
        sets.sort_by_key(Vec::len);
        sets.into_iter().find_map(|set| {
            let mut base = vec![Vec::new(); widest.len()];
            set.into_iter().for_each(|place| base[places[place].0].push(places[place].1));
            self.is_base(&base).then_some(base)
        })
    }

    fn ties(&self, places: &[(usize, usize)], widest: &Base) -> Vec<Vec<usize>> {
        let mut edges = vec![Vec::new(); places.len()];
        for (rule, atoms) in &self.rules {
            let mut first = vec![None; rule.variables.len()];
            for &(relation, atom) in atoms {
                for &column in &widest[relation] {
                    if let (Some(variable), Ok(place)) =
                        (atom.terms[column].variable(), places.binary_search(&(relation, column)))
                    {
                        let other = *first[variable].get_or_insert(place);
                        edges[place].push(other);
                        edges[other].push(place);
                    }
                }
            }
        }
        components(&edges, &(0..places.len()).collect::<Vec<_>>())
    }
}
