//! The places where a rule reads a relation, and what the rule knows there.

use crate::ir::{Atom, Comparison, Expr, Literal, RelationId, Rule, Term};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::edit;
use crate::rewrite::sides::{SideSet, Sides};
use crate::rewrite::survey::Survey;

/// One atom of a reader.
pub struct Call {
    pub atom: Atom,
    pub is_negated: bool,
    /// The places of the aggregates around it, from the outermost.
    pub path: Vec<usize>,
    /// Its place in the innermost of those, or in the rule.
    pub place: usize,
    /// Whether it stands directly in a count, a sum or a mean.
    pub is_counted: bool,
    /// The variables that the innermost aggregate is given.
    pub outer: Variables,
    /// The columns whose values the reader tests, uses or counts.
    pub read: Vec<usize>,
}

/// The calls of the relation in the rule.
pub fn find(rule: &Rule, relation: RelationId) -> Vec<Call> {
    let uses = edit::uses(rule);
    let mut found = Vec::new();
    let mut scopes = vec![(Vec::new(), &rule.body, None)];
    while let Some((path, body, around)) = scopes.pop() {
        for (place, literal) in body.iter().enumerate() {
            match literal {
                Literal::Aggregate(inner) => scopes.push(([&path[..], &[place]].concat(), &inner.body, Some(inner))),
                Literal::Atom(atom) | Literal::Negation(atom) if atom.relation == relation => {
                    let is_counted = around.is_some_and(|aggregate| conjunction::counts(aggregate.function));
                    let is_read = |&column: &usize| match atom.terms[column] {
                        Term::Variable(variable) => is_counted || uses[variable] > 1,
                        Term::Constant(_) => true,
                        Term::Any => false,
                    };
                    found.push(Call {
                        atom: atom.clone(),
                        is_negated: matches!(literal, Literal::Negation(_)),
                        path: path.clone(),
                        place,
                        is_counted,
                        outer: around.iter().flat_map(|aggregate| aggregate.outer.iter().copied()).collect(),
                        read: (0..atom.terms.len()).filter(is_read).collect(),
                    });
                }
                _ => {}
            }
        }
    }
    found
}

impl Call {
    /// Whether it is a positive atom outside aggregates.
    pub fn is_subgoal(&self) -> bool {
        !self.is_negated && self.path.is_empty()
    }

    /// The rule's body and those of the aggregates around the call, ending with its own conjunction.
    fn scopes<'a>(&self, rule: &'a Rule) -> Vec<&'a [Literal]> {
        let mut scopes = vec![&rule.body[..]];
        for &place in &self.path {
            let Literal::Aggregate(aggregate) = &scopes[scopes.len() - 1][place] else { unreachable!("a path") };
            scopes.push(&aggregate.body);
        }
        scopes
    }

    /// The other literals of its conjunction.
    pub fn siblings(&self, rule: &Rule) -> Vec<Literal> {
        let mut siblings = self.scopes(rule)[self.path.len()].to_vec();
        siblings.remove(self.place);
        siblings
    }

    /// Puts the literals in its place.
    pub fn replace(&self, rule: &mut Rule, literals: Vec<Literal>) {
        let mut body = &mut rule.body;
        for &place in &self.path {
            let Literal::Aggregate(aggregate) = &mut body[place] else { unreachable!("a path") };
            body = &mut aggregate.body;
        }
        body.splice(self.place..=self.place, literals);
    }

    /// The columns that hold one of these variables.
    pub fn columns_of(&self, variables: &Variables) -> Vec<usize> {
        let has = |column: &usize| self.atom.terms[*column].variable().is_some_and(|own| variables.contains(&own));
        self.read.iter().copied().filter(has).collect()
    }

    /// The columns that hold constants.
    pub fn constants(&self) -> Vec<usize> {
        self.read.iter().copied().filter(|&column| matches!(self.atom.terms[column], Term::Constant(_))).collect()
    }

    /// The other literals of its conjunction, but for further calls of the relation.
    fn context(&self, rule: &Rule) -> Vec<Literal> {
        let mut siblings = self.siblings(rule);
        siblings.retain(|literal| !matches!(literal, Literal::Atom(atom) if atom.relation == self.atom.relation));
        siblings
    }

    /// Whether the reader binds all that it reads of the call, from rows that it pairs up within a key.
    pub fn tests_keyed_pairs(&self, rule: &Rule, survey: &Survey) -> bool {
        let context = self.context(rule);
        let given = self.columns_of(&(&conjunction::generated(&context) | &self.outer));
        given.len() + self.constants().len() == self.read.len()
            && !Sides::new(&context, rule.variables.len(), survey).keys.is_empty()
    }

    /// The sets of variables that the reader can bind before the call without forming a product of its own.
    pub fn bindings(&self, rule: &Rule, survey: &Survey) -> Vec<Variables> {
        let siblings = self.context(rule);
        let sides = Sides::new(&siblings, rule.variables.len(), survey);
        let generated = conjunction::generated(&siblings);
        let binding = |side: SideSet| {
            let of_side = generated.iter().filter(|&&variable| sides.of([variable]) & !side == 0);
            let mut known = conjunction::determined(&siblings, of_side.chain(&self.outer).copied().collect());
            // A computed argument is a variable of the atom that an equality ties to its expression.
            for literal in &siblings {
                if let Literal::Compare(Comparison::Equal, left, right) = literal {
                    for [one, other] in [[left, right], [right, left]] {
                        if let Expr::Variable(variable) = one
                            && other.variables().iter().all(|read| known.contains(read))
                        {
                            known.insert(*variable);
                        }
                    }
                }
            }
            known
        };
        sides.each().chain([0]).map(binding).collect()
    }

    /// For each finished atom around the call that binds some of its arguments: that atom, and the tests
    /// on it that cannot fail.
    pub fn supports(&self, rule: &Rule, survey: &Survey) -> Vec<Vec<Literal>> {
        let around: Vec<Literal> = self.scopes(rule).concat();
        let supports = conjunction::atoms(&around).filter_map(|atom| {
            let variables: Variables = atom.variables().collect();
            let is_usable = atom.relation != self.atom.relation && survey.is_below(atom.relation, rule);
            let narrows = |literal: &&Literal| {
                let is_test =
                    matches!(literal, Literal::Compare(..)) && !conjunction::can_fail(literal, &rule.variables);
                is_test && conjunction::mentioned(literal).is_subset(&variables)
            };
            let tests = around.iter().filter(narrows).cloned();
            (is_usable && !self.columns_of(&variables).is_empty())
                .then(|| [Literal::Atom(atom.clone())].into_iter().chain(tests).collect())
        });
        supports.collect()
    }
}
