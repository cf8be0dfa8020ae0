//! The ways to split each stratum by a hash, and how they carry over to the strata it reads.

use std::collections::{BTreeMap, HashMap};

use super::group::{Group, groups};
use super::pivot::{self, Base, key};
use crate::ir::{
    Aggregate, Atom, Comparison, Expr, Literal, OrderDependence, Program, RelationId, Role, Rule, Variable,
};
use crate::tuning::MOST_PIVOTS_DROPPED;

/// One way to split a stratum's rule instantiations among versions that do not communicate.
pub(super) struct Split {
    /// Absent for a last reader that drops the pivot of what it reads, so that its versions overlap.
    pub base: Option<Base>,
    /// The variables that decide the version, for each rule in which one positive atom holds them all.
    pub keys: Vec<Option<Vec<Variable>>>,
    pub reach: Reach,
}

/// How many strata below can be split along with one, counting each path to them.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reach {
    pub recursive: u64,
    all: u64,
}

/// The strata that the goals need, each after those it reads.
pub(super) struct Analysis<'a> {
    pub groups: Vec<Group<'a>>,
    pub group_of: Vec<Option<usize>>,
    /// For each stratum, its splits with the best first.
    pub splits: Vec<Vec<Split>>,
    /// For each stratum, the rules of higher strata that read it, as stratum and index.
    pub readers: Vec<Vec<(usize, usize)>>,
    /// For each rule of each stratum.
    pub reads: Vec<Vec<Reads<'a>>>,
}

/// Whether a scan of one positive atom can be restricted on `variables`.
pub(super) fn is_scanned(rule: &Rule, variables: &[Variable]) -> bool {
    rule.positive_atoms().any(|atom| variables.iter().all(|&variable| atom.variables().any(|held| held == variable)))
}

/// How one rule reads lower strata.
pub(super) struct Reads<'a> {
    /// Its atoms over each lower stratum.
    pub atoms: BTreeMap<usize, Vec<&'a Atom>>,
    /// For a variable inside an aggregate, the one outside that it is not distinct from. That is how a
    /// head's `count` finds its group, whose key can be NULL.
    outer_twins: HashMap<Variable, Variable>,
}

impl<'a> Reads<'a> {
    fn new(rule: &'a Rule, group_of: &[Option<usize>]) -> Self {
        let mut atoms: BTreeMap<usize, Vec<&Atom>> = BTreeMap::new();
        for atom in rule.atoms() {
            if let Some(lower) = group_of[atom.relation].filter(|&lower| Some(lower) != group_of[rule.head.relation]) {
                atoms.entry(lower).or_default().push(atom);
            }
        }
        let mut outer_twins = HashMap::new();
        for literal in &rule.body {
            let Literal::Aggregate(Aggregate { body, outer, .. }) = literal else { continue };
            for test in body {
                if let Literal::Compare(Comparison::Same, Expr::Variable(inner), Expr::Variable(twin)) = *test
                    && !outer.contains(&inner)
                    && outer.contains(&twin)
                {
                    outer_twins.entry(inner).or_insert(twin);
                }
            }
        }
        Reads { atoms, outer_twins }
    }
}

impl<'a> Analysis<'a> {
    pub fn new(program: &'a Program, goals: &[RelationId]) -> Self {
        let (groups, group_of) = groups(program, goals);
        let readers = vec![Vec::new(); groups.len()];
        let reads_of = |group: &Group<'a>| group.rules.iter().map(|rule| Reads::new(rule, &group_of)).collect();
        let reads = groups.iter().map(reads_of).collect();
        let mut analysis = Analysis { groups, group_of, splits: Vec::new(), readers, reads };
        for index in 0..analysis.groups.len() {
            let mut reads = Vec::new();
            for (number, of_rule) in analysis.reads[index].iter().enumerate() {
                for &lower in of_rule.atoms.keys() {
                    analysis.readers[lower].push((index, number));
                    reads.push((lower, number));
                }
            }
            reads.sort_unstable();
            let splits = analysis.splits_of(index, &reads);
            analysis.splits.push(splits);
        }
        analysis
    }

    /// `reads` is sorted, and pairs each lower stratum with the rules that read it.
    fn splits_of(&self, index: usize, reads: &[(usize, usize)]) -> Vec<Split> {
        let group = &self.groups[index];
        // A pivot keeps each group in one version with all those that feed it.
        if group.order_dependence().is_some_and(|why| why != OrderDependence::Totals) {
            return Vec::new();
        }
        let by_lower = || reads.chunk_by(|a, b| a.0 == b.0);
        let split = |base: Option<Base>, keys: Vec<Option<Vec<Variable>>>| {
            let keys: Vec<_> =
                keys.into_iter().zip(&group.rules).map(|(key, rule)| key.filter(|key| is_scanned(rule, key))).collect();
            let mut reach = Reach::default();
            for reads in by_lower() {
                let lower = reads[0].0;
                let rules = reads.iter().map(|&(_, number)| (&self.reads[index][number], keys[number].as_deref()));
                if let Some(below) = self.agreeing(lower, rules) {
                    let recursive = u64::from(self.groups[lower].is_recursive());
                    reach.recursive = reach.recursive.saturating_add(below.reach.recursive).saturating_add(recursive);
                    reach.all = reach.all.saturating_add(below.reach.all).saturating_add(1);
                }
            }
            Split { base, keys, reach }
        };

        let mut splits = Vec::new();
        for base in pivot::bases(group) {
            let head = |rule: &&Rule| key(&rule.head, &base[group.position(rule.head.relation)?]);
            let keys = group.rules.iter().map(head).collect();
            splits.push(split(Some(base), keys));
        }
        // The groups of a head's aggregates are found where those are folded.
        let purpose = group.program.relations[group.relations[0]].purpose.as_ref();
        if !group.is_recursive() && group.holds_sets() && purpose.is_none_or(|purpose| purpose.role != Role::Groups) {
            // Dropping the pivot costs a deduplication, which only a recursive stratum repays.
            let best = splits.iter().map(|split| split.reach.recursive).max().unwrap_or(0);
            let read_by_all = by_lower().filter(|reads| reads.len() == group.rules.len()).map(|reads| reads[0].0);
            for lower in read_by_all.take(MOST_PIVOTS_DROPPED) {
                for base in self.splits[lower].iter().filter_map(|split| split.base.as_ref()) {
                    let keys = self.reads[index].iter().map(|rule| self.read_key(rule, lower, base)).collect();
                    splits.extend(Some(split(None, keys)).filter(|split| split.reach.recursive > best));
                }
            }
        }
        splits.sort_by_key(|split| std::cmp::Reverse((split.reach, split.is_scanned())));
        splits
    }

    /// The variables that all of the rule's atoms over the stratum `lower` have in their pivots.
    fn read_key(&self, rule: &Reads, lower: usize, base: &Base) -> Option<Vec<Variable>> {
        let atoms = rule.atoms.get(&lower)?.iter();
        let keys = atoms.filter_map(|atom| Some(key(atom, &base[self.groups[lower].position(atom.relation)?])));
        let mut keys = keys.map(|key| {
            let mut key: Vec<_> =
                key?.into_iter().map(|variable| *rule.outer_twins.get(&variable).unwrap_or(&variable)).collect();
            key.sort_unstable();
            Some(key)
        });
        let first = keys.next()??;
        keys.all(|key| key.as_ref() == Some(&first)).then_some(first)
    }

    /// The best split of `lower` under which each rule, given with its key, reads only its own version.
    pub fn agreeing<'r>(
        &self,
        lower: usize,
        rules: impl Iterator<Item = (&'r Reads<'r>, Option<&'r [Variable]>)> + Clone,
    ) -> Option<&Split> {
        self.splits[lower].iter().find(|split| {
            split.base.as_ref().is_some_and(|base| {
                rules.clone().all(|(rule, key)| key.is_some() && self.read_key(rule, lower, base).as_deref() == key)
            })
        })
    }
}

impl Split {
    /// Whether every rule can be restricted in a scan.
    pub fn is_scanned(&self) -> bool {
        self.keys.iter().all(Option::is_some)
    }

    /// The pivots by name, such as `path.src`.
    pub fn show(&self, group: &Group) -> String {
        let pivots = self.base.iter().flatten().zip(&group.relations).map(|(columns, &relation)| {
            let relation = &group.program.relations[relation];
            let names: Vec<_> = columns.iter().map(|&column| relation.columns[column].name.as_str()).collect();
            match names.as_slice() {
                [only] => format!("{}.{only}", relation.name),
                _ => format!("{}.({})", relation.name, names.join(", ")),
            }
        });
        pivots.collect::<Vec<_>>().join(", ")
    }
}
