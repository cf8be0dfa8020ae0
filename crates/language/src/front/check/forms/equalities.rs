//! Makes the joins, equalities, negations and counts of one rule use keys.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::keys::{Keys, add_variable, bind_key, key, key_type};
use super::views::{View, Views};
use crate::ir::{Atom, Column, Comparison, Expr, Fold, Literal, Origin, RelationId, Rule, Term, Type, Variable};

pub struct Equalities<'r, 'v> {
    keys: &'r Keys,
    views: &'r mut Views<'v>,
    can_view: &'r dyn Fn(RelationId) -> bool,
    variables: &'r mut Vec<Column>,
    origin: &'r Arc<Origin>,
    /// Whether the rule's head is its first atom.
    deletes: bool,
}

/// What the atoms of one body have to give.
#[derive(Default)]
struct Needs {
    /// The key of each variable that a view can give one, if some comparison asks for it.
    keys: HashMap<Variable, Option<Variable>>,
    /// The variables that were added only to be compared.
    compared_only: HashSet<Variable>,
    /// The variables that group an aggregate, so that each value must come once.
    groups: HashSet<Variable>,
}

impl<'r, 'v> Equalities<'r, 'v> {
    /// `can_view` says whether the rule may read a view in place of a relation.
    pub fn rewrite(
        rule: &'r mut Rule,
        keys: &'r Keys,
        views: &'r mut Views<'v>,
        can_view: &'r dyn Fn(RelationId) -> bool,
    ) {
        let Rule { head, body, variables, deletes, origin } = rule;
        Equalities { keys, views, can_view, variables, origin, deletes: *deletes }.body(body, &[], false);
        if let Some(Literal::Atom(dominated)) = body.first().filter(|_| *deletes) {
            head.terms.clone_from(&dominated.terms);
        }
    }

    fn body(&mut self, body: &mut Vec<Literal>, outer: &[Variable], counts: bool) {
        let mut needs = Needs::default();
        self.unshare(body, outer, &mut needs);
        let mut added = Vec::new();
        for literal in body.iter_mut() {
            match literal {
                Literal::Compare(comparison, left, right) => self.compare(*comparison, [left, right], &mut needs),
                Literal::Negation(atom) => self.negation(atom, &mut added),
                Literal::Aggregate(aggregate) => {
                    needs.groups.extend(aggregate.body.iter().filter_map(|literal| match literal {
                        Literal::Compare(Comparison::Same, _, Expr::Variable(group)) => Some(*group),
                        _ => None,
                    }));
                    let counts = !matches!(aggregate.function, Fold::Min | Fold::Max);
                    self.body(&mut aggregate.body, &aggregate.outer, counts);
                }
                _ => {}
            }
        }
        for literal in body.iter_mut() {
            if let Literal::Atom(atom) = literal {
                self.read_view(atom, &needs, counts);
            }
        }
        body.append(&mut added);
    }

    fn column_type(&self, relation: RelationId, column: usize) -> Type {
        self.views.schema().program.relations[relation].columns[column].ty.widest()
    }

    /// Gives each place in an atom or a pattern whose value has forms a variable of its own, and an
    /// equality. A written variable stays in the atom that has the most arguments.
    fn unshare(&mut self, body: &mut Vec<Literal>, outer: &[Variable], needs: &mut Needs) {
        let mut order: Vec<_> = (0..body.len()).collect();
        if !self.deletes {
            order.sort_by_cached_key(|&place| self.rank(&body[place]));
        }
        let mut seen: HashSet<_> = outer.iter().copied().collect();
        for place in order {
            let program = &self.views.schema().program;
            let (terms, columns, can_view) = match &mut body[place] {
                Literal::Atom(Atom { relation, terms }) => {
                    (terms, &program.relations[*relation].columns, (self.can_view)(*relation))
                }
                Literal::Unpack { composite, constructor, fields, .. } => {
                    (fields, &program.composites[*composite].constructors[*constructor].fields, false)
                }
                _ => continue,
            };
            let mut equalities = Vec::new();
            for (term, column) in terms.iter_mut().zip(columns).filter(|(_, column)| self.keys.has_forms(&column.ty)) {
                let ty = column.ty.widest();
                let equal = match term {
                    Term::Variable(variable) if !seen.insert(*variable) => Some(Expr::Variable(*variable)),
                    Term::Constant(value) if self.keys.has_twin(value, &ty) => {
                        Some(Expr::Constant(value.clone(), ty.clone()))
                    }
                    _ => None,
                };
                if let Some(equal) = equal {
                    let own = add_variable(self.variables, ty);
                    *term = Term::Variable(own);
                    needs.compared_only.insert(own);
                    equalities.push(Literal::Compare(Comparison::Equal, Expr::Variable(own), equal));
                }
                needs.keys.extend(term.variable().filter(|_| can_view).map(|variable| (variable, None)));
            }
            body.append(&mut equalities);
        }
    }

    /// Orders atoms by what they say, and not by where they stand.
    fn rank(&self, literal: &Literal) -> impl Ord + use<> {
        let Literal::Atom(atom) = literal else { return None };
        let names: Vec<_> = atom.variables().map(|variable| self.variables[variable].name.clone()).collect();
        let relation = self.views.schema().program.relations[atom.relation].name.clone();
        Some((std::cmp::Reverse(names.len()), relation, names))
    }

    fn compare(&mut self, comparison: Comparison, sides: [&mut Expr; 2], needs: &mut Needs) {
        use Comparison::{Distinct, Equal, NotEqual, Same};
        let ty = sides[0].ty(self.variables).clone();
        let has_one_form =
            |side: &&mut Expr| matches!(side, Expr::Constant(value, _) if !self.keys.has_twin(value, &ty));
        let is_equality = matches!(comparison, Equal | NotEqual | Same | Distinct);
        if !is_equality || !self.keys.has_forms(&ty) || sides.iter().any(has_one_form) {
            return;
        }
        for side in sides {
            let viewed = if let Expr::Variable(variable) = side { needs.keys.get_mut(variable) } else { None };
            *side = match viewed {
                Some(key) => Expr::Variable(*key.get_or_insert_with(|| add_variable(self.variables, key_type(&ty)))),
                None => key(side.clone(), &ty),
            };
        }
    }

    fn negation(&mut self, atom: &mut Atom, added: &mut Vec<Literal>) {
        let mut view = View { relation: atom.relation, values: Vec::new(), keys: Vec::new(), is_distinct: false };
        let mut values = Vec::new();
        let mut keys = Vec::new();
        for (column, term) in atom.terms.iter().enumerate() {
            let ty = self.column_type(atom.relation, column);
            let value = match term {
                Term::Any => continue,
                Term::Variable(variable) if self.keys.has_forms(&ty) => Expr::Variable(*variable),
                Term::Constant(value) if self.keys.has_twin(value, &ty) => Expr::Constant(value.clone(), ty),
                _ => {
                    view.values.push(column);
                    values.push(term.clone());
                    continue;
                }
            };
            view.keys.push(column);
            keys.push(Term::Variable(bind_key(value, added, self.variables)));
        }
        if !keys.is_empty() {
            *atom = Atom { relation: self.views.relation(view, self.origin), terms: [values, keys].concat() };
        }
    }

    /// Makes a positive atom read the view that has what is needed of it, if its relation does not.
    fn read_view(&mut self, atom: &mut Atom, needs: &Needs, counts: bool) {
        if !(self.can_view)(atom.relation) {
            return;
        }
        let is_value =
            |term: &Term| *term != Term::Any && term.variable().is_none_or(|one| !needs.compared_only.contains(&one));
        let values: Vec<_> = (0..atom.terms.len()).filter(|&column| is_value(&atom.terms[column])).collect();
        let forms: Vec<_> = values
            .iter()
            .copied()
            .filter(|&column| self.keys.has_forms(&self.column_type(atom.relation, column)))
            .collect();
        let groups = |&column: &usize| atom.terms[column].variable().is_some_and(|one| needs.groups.contains(&one));
        let is_distinct = counts && !forms.is_empty() || forms.iter().any(groups);

        let mut terms: Vec<_> = values.iter().map(|&column| atom.terms[column].clone()).collect();
        let mut keys = Vec::new();
        for (column, term) in atom.terms.iter().enumerate() {
            let asked = term.variable().and_then(|variable| *needs.keys.get(&variable)?);
            if asked.is_some() || is_distinct && forms.contains(&column) {
                keys.push(column);
                terms.push(asked.map_or(Term::Any, Term::Variable));
            }
        }
        if !keys.is_empty() {
            let view = View { relation: atom.relation, values, keys, is_distinct };
            *atom = Atom { relation: self.views.relation(view, self.origin), terms };
        }
    }
}
