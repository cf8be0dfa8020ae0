//! Lowers the alternatives of one written rule together, so that each variable has one type.
//!
//! A pass notes the types of all that binds each variable. If they differ, the next pass starts the
//! variable from the type that holds them all.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::body::{Breadth, Lowerer};
use super::checker::Checker;
use super::flat::{self, Item, Node, Rule, Var};
use super::typing::{Typing, combine, is_numeric};
use crate::front::source::Fallible;
use crate::ir::Type;

/// Each pass settles one more link of a chain of such variables, and one link is rare already.
const MOST_PASSES: usize = 16;

/// The typing to start from, for those variables of one alternative that need it.
type Floors = HashMap<Var, Typing>;

/// The typings of all that binds each variable of one alternative.
type Binders = Vec<(Var, Typing)>;

/// The rules of a relation, by the written head that they come from.
pub fn by_written_head<'r, 'a>(rules: &'r [&'a Rule]) -> impl Iterator<Item = &'r [&'a Rule]> {
    rules.chunk_by(|one, next| one.clause == next.clause && one.head.span == next.head.span)
}

impl Checker<'_> {
    /// Lowers each alternative's body, and gives what `finish` makes of it.
    pub fn lower_alternatives<T>(
        &mut self,
        rules: &[&Rule],
        finish: impl Fn(&mut Lowerer<'_>) -> Fallible<T>,
    ) -> Vec<Fallible<T>> {
        let mut floors = vec![Floors::new(); rules.len()];
        let mut results = Vec::new();
        for _ in 0..MOST_PASSES {
            let lowered = rules.iter().zip(&floors);
            let lowered = lowered.map(|(rule, floors)| self.lower_once(rule, Breadth::Common(floors), &finish));
            let binders: Vec<Binders>;
            (results, binders) = lowered.unzip();
            let next = self.next_floors(rules, &binders, &floors);
            if std::mem::replace(&mut floors, next) == floors {
                break;
            }
        }
        // `x band 1` needs an integer, and gets one even if `x` also joins a float.
        for (result, rule) in results.iter_mut().zip(rules).filter(|(result, _)| result.is_err()) {
            if let (narrow @ Ok(_), _) = self.lower_once(rule, Breadth::Narrowest, &finish) {
                *result = narrow;
            }
        }
        results
    }

    fn lower_once<T>(
        &mut self,
        rule: &Rule,
        breadth: Breadth<'_>,
        finish: &impl Fn(&mut Lowerer<'_>) -> Fallible<T>,
    ) -> (Fallible<T>, Binders) {
        let mut lowerer = Lowerer::new(rule, breadth, &mut self.schema, self.signatures, &mut self.budget);
        let result = lowerer.body(&rule.body).and_then(|()| finish(&mut lowerer));
        (result, lowerer.into_binders())
    }

    fn next_floors(&self, rules: &[&Rule], binders: &[Binders], floors: &[Floors]) -> Vec<Floors> {
        let mut by_variable: BTreeMap<Var, Vec<(usize, &Typing)>> = BTreeMap::new();
        for (alternative, binders) in binders.iter().enumerate() {
            for (variable, typing) in binders.iter().filter(|(_, typing)| !typing.is_unknown()) {
                by_variable.entry(*variable).or_default().push((alternative, typing));
            }
        }
        let mut next = vec![Floors::new(); rules.len()];
        for (variable, binders) in by_variable {
            // A constant takes the type of its floor, which must stay although all binders then agree.
            let differ = |binders: &[(usize, &Typing)]| {
                let differs = |&(alternative, typing): &(usize, &Typing)| {
                    typing.ty != binders[0].1.ty || floors[alternative].contains_key(&variable)
                };
                binders.iter().any(differs)
            };
            if !differ(&binders) {
                continue;
            }
            let by_alternative: Vec<_> = binders.chunk_by(|one, next| one.0 == next.0).collect();
            let is_shared = self.is_shared(variable, rules, by_alternative.len());
            let groups = if is_shared && floor(&binders).is_some() { vec![&binders[..]] } else { by_alternative };
            for group in groups.into_iter().filter(|group| differ(group)) {
                let Some(typing) = floor(group) else { continue };
                group.iter().for_each(|(alternative, _)| _ = next[*alternative].insert(variable, typing.clone()));
            }
        }
        next
    }

    /// Whether a name means one variable in the `count` alternatives that bind it: they are counted
    /// together, or it also stands outside them.
    fn is_shared(&self, variable: Var, rules: &[&Rule], count: usize) -> bool {
        if rules[0].groups() {
            return true;
        }
        let mut is_declared = self.unit.relations[rules[0].head.relation].declared.is_some();
        let mut alternatives_at: HashMap<u32, usize> = HashMap::new();
        for rule in rules {
            let mut places = HashSet::new();
            let mut note = |nodes: &[Node]| nodes.iter().for_each(|node| note_places(node, variable, &mut places));
            note(&rule.head.arguments);
            flat::walk(&rule.body, |item, _| {
                note(item.nodes());
                if let Item::Atom(atom) = item {
                    is_declared &= self.unit.relations[atom.relation].declared.is_some();
                }
            });
            places.into_iter().for_each(|place| *alternatives_at.entry(place).or_default() += 1);
        }
        // Soufflé, whose relations are all declared, types each alternative by itself.
        !is_declared && alternatives_at.values().any(|alternatives| *alternatives >= count)
    }
}

fn note_places(node: &Node, variable: Var, places: &mut HashSet<u32>) {
    places.extend((node.variable() == Some(variable)).then_some(node.span.start));
    node.arguments.iter().for_each(|argument| note_places(argument, variable, places));
}

/// The typing that holds all of these. An integer constant takes that of any column of numbers.
fn floor(binders: &[(usize, &Typing)]) -> Option<Typing> {
    let typings = binders.iter().map(|(_, typing)| *typing);
    let has_column = typings.clone().any(|typing| !typing.is_constant() && is_numeric(&typing.ty));
    combine(typings.filter(|typing| !(has_column && typing.is_constant() && typing.ty == Type::Int64)), Typing::common)
}
