//! Splits a body into *sides*: groups of atoms whose rows pair up freely.
//!
//! `shelf(s), slot(k)` has two, as no equality connects them. So has `visit(w, a), visit(w, b), a < b`: within
//! one value of the *key* `w`, only a comparison ties them. A join on a key has two as well, if it is a self-join or
//! [crowded](super::crowds). An analysis that errs costs time, and never an answer.

use super::conjunction::{self, Variables};
use super::survey::Survey;
use crate::ir::{Atom, Comparison, Expr, Function, Literal, Term, Variable};
use crate::tuning::{MOST_ATOMS_CROWDED, MOST_LITERALS_RESHAPED};

/// A set of sides, with a bit for each.
pub type SideSet = u64;

/// A set of the body's atoms, with a bit for each.
type AtomSet = u64;

const _: () = assert!(MOST_LITERALS_RESHAPED <= AtomSet::BITS as usize);

pub struct Sides {
    /// For each variable, the sides that its value comes from. Keys, and what only small relations give, have none.
    of: Vec<SideSet>,
    /// The variables that several sides share.
    pub keys: Variables,
    /// Whether a comparison other than an equality ties two sides.
    pub is_compared: bool,
}

impl Sides {
    /// The body has at most [`MOST_LITERALS_RESHAPED`] literals, and its variables are below `width`.
    pub fn new(body: &[Literal], width: usize, survey: &Survey) -> Self {
        Sides::alternatives(body, width, survey).swap_remove(0)
    }

    /// As [`Sides::new`], with one for each crowded join at which the body can be parted.
    pub fn alternatives(body: &[Literal], width: usize, survey: &Survey) -> Vec<Self> {
        let by_rules = Sides::by_rules(body, width, survey);
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        if by_rules.each().count() > 1 || atoms.len() > MOST_ATOMS_CROWDED {
            return vec![by_rules];
        }
        let crowded: Vec<[usize; 2]> =
            pairs(atoms.len()).filter(|&[one, other]| survey.is_crowded(atoms[one], atoms[other])).collect();
        let parted = crowded.iter().map(|&[one, other]| {
            let keys: Variables = shared(atoms[one], atoms[other]).into_iter().collect();
            let alike =
                crowded.iter().filter(|&&[one, other]| Variables::from_iter(shared(atoms[one], atoms[other])) == keys);
            let keyed = alike.flatten().fold(0, |set, atom| set | 1 << atom);
            Sides::on_keys(body, width, survey, keys, keyed, &[])
        });
        let parted: Vec<Sides> = parted.filter(|sides| sides.each().count() > 1).collect();
        if parted.is_empty() { vec![by_rules] } else { parted }
    }

    /// The sides of a body that joins two atoms on a function of each, as `month(a) = month(b)` does. Such functions
    /// put many values in one bucket, and no sample of a column shows that.
    pub fn of_buckets(body: &[Literal], width: usize, survey: &Survey) -> Option<Self> {
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        let sources = sources(body, &atoms, width, &Variables::new());
        let bucketed_atom = |value: &Expr| {
            let mut merges_values = false;
            value.walk(&mut |part| {
                use Function::{BitAnd, Divide, Remainder, ShiftRight, Sql, Substr};
                merges_values |=
                    matches!(part, Expr::Call(BitAnd | Divide | Remainder | ShiftRight | Sql(_) | Substr, ..));
            });
            let source = value.variables().into_iter().fold(0, |set, variable| set | sources[variable]);
            (merges_values && source.is_power_of_two()).then_some(source.trailing_zeros() as usize)
        };
        let [one, other] = body.iter().find_map(|literal| {
            let Literal::Compare(Comparison::Equal, left, right) = literal else { return None };
            Some([bucketed_atom(left)?, bucketed_atom(right)?]).filter(|[one, other]| one != other)
        })?;
        let keys = shared(atoms[one], atoms[other]).into_iter().collect();
        Some(Sides::on_keys(body, width, survey, keys, 1 << one | 1 << other, &[[one, other]]))
    }

    /// The pairs of atoms whose join would give the body more than one side if it were crowded.
    pub fn parting_joins<'a>(body: &'a [Literal], width: usize, survey: &Survey) -> Vec<[&'a Atom; 2]> {
        if Sides::by_rules(body, width, survey).each().count() > 1 {
            return Vec::new();
        }
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        let parts = |&[one, other]: &[usize; 2]| {
            let keys = shared(atoms[one], atoms[other]).into_iter().collect();
            Sides::on_keys(body, width, survey, keys, 1 << one | 1 << other, &[]).each().count() > 1
        };
        pairs(atoms.len()).filter(parts).map(|pair| pair.map(|atom| atoms[atom])).collect()
    }

    /// The pairs of atoms whose join is taken to be crowded until the data deny it: those that a comparison ties, or else
    /// the self-joins. Each comes with its keys.
    pub fn assumed_joins(body: &[Literal], width: usize) -> Vec<([usize; 2], Vec<Variable>)> {
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        let with_shared = |pair @ [one, other]: [usize; 2]| (pair, shared(atoms[one], atoms[other]));
        let mut joins: Vec<_> = compared_pairs(body, &atoms, width).into_iter().map(with_shared).collect();
        if joins.iter().all(|(_, keys)| keys.is_empty()) {
            let self_joins =
                pairs(atoms.len()).map(|pair @ [one, other]| (pair, self_join_keys(atoms[other], atoms[one])));
            joins.extend(self_joins.filter(|(_, keys)| !keys.is_empty()));
        }
        joins
    }

    /// The sides that the rules show, where the data do not deny them.
    fn by_rules(body: &[Literal], width: usize, survey: &Survey) -> Self {
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        let mut joins = Sides::assumed_joins(body, width);
        joins.retain(|&([one, other], _)| !survey.is_sparse(atoms[one], atoms[other]));
        let keyed = joins.iter().flat_map(|(pair, _)| pair).fold(0, |set, atom| set | 1 << atom);
        let keys = joins.into_iter().flat_map(|(_, keys)| keys).collect();
        Sides::on_keys(body, width, survey, keys, keyed, &[])
    }

    /// `keyed` are the atoms whose rows pair up within one value of the keys. `bucketed` are pairs of them whose equalities
    /// count as keys too.
    fn on_keys(
        body: &[Literal],
        width: usize,
        survey: &Survey,
        keys: Variables,
        keyed: AtomSet,
        bucketed: &[[usize; 2]],
    ) -> Self {
        let atoms: Vec<&Atom> = conjunction::atoms(body).collect();
        let compared = compared_pairs(body, &atoms, width);
        let sources = sources(body, &atoms, width, &keys);
        let groups = connect(body, &atoms, &sources, &keys, &[&compared, bucketed].concat());

        // What only hangs on a key, such as its name, is part of the key.
        let is_side = |group: AtomSet| {
            let members = || atoms.iter().enumerate().filter(|(index, _)| group >> index & 1 == 1);
            let has_key = members().any(|(_, atom)| atom.variables().any(|variable| keys.contains(&variable)));
            members().any(|(_, atom)| !survey.is_small(atom.relation)) && (!has_key || group & keyed != 0)
        };
        let sides: Vec<SideSet> =
            groups.iter().map(|&group| if is_side(group) { 1 << group.trailing_zeros() } else { 0 }).collect();
        let of = sources.iter().map(|&atoms| members(atoms).fold(0, |set, atom| set | sides[atom])).collect();
        let is_compared = compared.iter().any(|&[one, other]| (sides[one] | sides[other]).count_ones() == 2);
        Sides { of, keys, is_compared }
    }

    /// The sides that the values of these variables come from.
    pub fn of(&self, variables: impl IntoIterator<Item = Variable>) -> SideSet {
        variables.into_iter().fold(0, |set, variable| set | self.of[variable])
    }

    /// Each side, as a set of one.
    pub fn each(&self) -> impl Iterator<Item = SideSet> + use<> {
        members(self.of(0..self.of.len())).map(|side| 1 << side)
    }

    /// Whether only equalities tie the sides, as in any other join.
    pub fn is_equijoin(&self) -> bool {
        !self.keys.is_empty() && !self.is_compared
    }
}

fn members(set: u64) -> impl Iterator<Item = usize> {
    (0..u64::BITS as usize).filter(move |bit| set >> bit & 1 == 1)
}

fn pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(|other| (0..other).map(move |one| [one, other]))
}

fn shared(one: &Atom, other: &Atom) -> Vec<Variable> {
    one.variables().filter(|&variable| other.terms.contains(&Term::Variable(variable))).collect()
}

/// The variables on which two atoms pair up the rows of one relation.
fn self_join_keys(one: &Atom, other: &Atom) -> Vec<Variable> {
    let pairs = || one.terms.iter().zip(&other.terms);
    let selects_others = pairs().any(|(one, other)| matches!(one, Term::Constant(_)) && one != other);
    if one.relation != other.relation || selects_others {
        return Vec::new();
    }
    pairs().filter(|(one, other)| one == other).filter_map(|(term, _)| term.variable()).collect()
}

/// For each variable but the keys, the first atom that has it, or else those that it is computed from.
fn sources(body: &[Literal], atoms: &[&Atom], width: usize, keys: &Variables) -> Vec<AtomSet> {
    let mut sources = vec![0; width];
    for (index, atom) in atoms.iter().enumerate().rev() {
        atom.variables().filter(|variable| !keys.contains(variable)).for_each(|own| sources[own] = 1 << index);
    }
    let in_atoms: Variables = atoms.iter().flat_map(|atom| atom.variables()).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for literal in body {
            let read = literal.reads().into_iter().fold(0, |set, variable| set | sources[variable]);
            for variable in literal.binds().into_iter().filter(|variable| !in_atoms.contains(variable)) {
                has_changed |= read & !sources[variable] != 0;
                sources[variable] |= read;
            }
        }
    }
    sources
}

/// The pairs of atoms that a comparison ties, where no one atom has all that it compares.
fn compared_pairs(body: &[Literal], atoms: &[&Atom], width: usize) -> Vec<[usize; 2]> {
    let sources = sources(body, atoms, width, &Variables::new());
    let known: Vec<Variables> =
        atoms.iter().map(|atom| conjunction::determined(body, atom.variables().collect())).collect();
    let mut pairs = Vec::new();
    for literal in body {
        if matches!(literal, Literal::Compare(comparison, ..) if !is_equality(*comparison)) {
            let compared = conjunction::mentioned(literal);
            if !known.iter().any(|known| known.is_superset(&compared)) {
                let mut tied = members(compared.iter().fold(0, |set, &variable| set | sources[variable]));
                let first = tied.next();
                pairs.extend(tied.filter_map(|other| Some([first?, other])));
            }
        }
    }
    pairs
}

fn is_equality(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Equal | Comparison::Same)
}

/// For each atom, those that equalities connect it with. One between two compared atoms is a key, and does not,
/// unless an aggregate picks the value: that leaves the nearest row.
fn connect(
    body: &[Literal],
    atoms: &[&Atom],
    sources: &[AtomSet],
    keys: &Variables,
    compared: &[[usize; 2]],
) -> Vec<AtomSet> {
    let of = |variables: Vec<Variable>| variables.into_iter().fold(0, |set, variable| set | sources[variable]);
    let of_expr = |expr: &Expr| of(expr.variables());
    let is_folded = |variable: Variable| {
        body.iter().any(|literal| matches!(literal, Literal::Aggregate(aggregate) if aggregate.result == variable))
    };
    let mut links: Vec<[AtomSet; 2]> = Vec::new();
    for (index, atom) in atoms.iter().enumerate() {
        links.extend(atom.variables().filter(|own| !keys.contains(own)).map(|own| [1 << index, sources[own]]));
    }
    for literal in body {
        match literal {
            Literal::Compare(comparison, left, right) if is_equality(*comparison) => {
                let link = [of_expr(left), of_expr(right)];
                let is_key = compared.iter().any(|&[one, other]| link[0] | link[1] == 1 << one | 1 << other)
                    && !literal.reads().into_iter().any(is_folded);
                links.extend((!is_key).then_some(link));
            }
            Literal::Unpack { .. } | Literal::Aggregate(_) => {
                links.extend(literal.binds().into_iter().map(|own| [of(literal.reads()), sources[own]]));
            }
            _ => {}
        }
    }
    let mut groups: Vec<AtomSet> = (0..atoms.len()).map(|index| 1 << index).collect();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for link in &links {
            // An end that needs two groups can only be looked up once those are paired.
            let group = |end: AtomSet| members(end).next().map(|atom| groups[atom]).filter(|group| end & !group == 0);
            if let [Some(one), Some(other)] = link.map(group)
                && one != other
            {
                members(one | other).for_each(|atom| groups[atom] = one | other);
                has_changed = true;
            }
        }
    }
    groups
}
