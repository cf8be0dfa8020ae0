//! Proves that one rule derives all that another does, and from that, that a relation is symmetric.
//!
//! The proof maps the general rule into the specific one, with no two literals or variables on the same image. A
//! variable that is joined in the first is then joined in the second, so the proof holds with NULL too.

use super::draft::{Draft, Permutation};
use super::sketch::{are_distinct, mirrored};
use crate::ir::{Literal, RelationId, Rule, Term, Variable, change_body_variables};
use crate::rewrite::edit;
use crate::tuning::{MOST_GRAPH_COLUMNS, MOST_GRAPH_LITERALS, MOST_GRAPH_RULES, MOST_VIEWS_DEEP, SUBSUMPTION_STEPS};

impl Draft<'_> {
    /// Whether each fact of the `specific` rules is provably derived by one of the `general` ones.
    pub fn covers(&self, general: &[Rule], specific: &[Rule]) -> bool {
        self.covers_at(general, specific, 0)
    }

    /// Whether the rules derive the reverse of each edge. Their heads end with two nodes of `width` columns.
    pub fn is_symmetric(&self, rules: &[Rule], width: usize) -> bool {
        self.covers(rules, &Vec::from_iter(rules.iter().map(|rule| mirrored(rule, width))))
    }

    fn covers_at(&self, general: &[Rule], specific: &[Rule], depth: usize) -> bool {
        let implies = |general: &Rule, specific: &Rule| {
            if general.body.len() > MOST_GRAPH_LITERALS {
                return false;
            }
            let uses = edit::uses(general);
            let mut search = Search { draft: self, general, specific, uses, depth, steps: SUBSUMPTION_STEPS };
            let mut images = Vec::new();
            search.map_terms(&general.head.terms, &specific.head.terms, &mut images)
                && search.map_body(&mut Vec::new(), &images)
        };
        specific.iter().all(|specific| general.iter().any(|general| implies(general, specific)))
    }

    /// The swaps of two columns, or of two pairs of columns, that provably leave the relation as it is.
    fn symmetries_of(&self, relation: RelationId, depth: usize) -> Vec<Permutation> {
        if let Some(known) = self.symmetries.borrow().get(&relation) {
            return known.clone();
        }
        let rules = self.rules(relation);
        let arity = self.program.relations[relation].columns.len();
        let is_small = arity <= MOST_GRAPH_COLUMNS && rules.len() <= MOST_GRAPH_RULES && depth < MOST_VIEWS_DEEP;
        if !is_small || !self.is_plain_set(relation) {
            return Vec::new();
        }
        // While its own rules are searched, nothing is assumed of it.
        self.symmetries.borrow_mut().insert(relation, Vec::new());
        let holds = |swap: &Permutation| {
            let swapped = |rule: &Rule| Rule { head: edit::pick(relation, &rule.head, swap), ..rule.clone() };
            let swaps = |rule: &Rule| {
                are_distinct(&rule.head.terms) && rule.body == [Literal::Atom(edit::pick(relation, &rule.head, swap))]
            };
            rules.iter().any(swaps) || self.covers_at(rules, &Vec::from_iter(rules.iter().map(swapped)), depth + 1)
        };
        let found: Vec<_> = swaps(arity).into_iter().filter(holds).collect();
        self.symmetries.borrow_mut().insert(relation, found.clone());
        found
    }
}

fn swaps(arity: usize) -> Vec<Permutation> {
    let mut found = Vec::new();
    for width in [1, 2] {
        for second in width..(arity + 1).saturating_sub(width) {
            for first in 0..=second - width {
                let mut swap: Permutation = (0..arity).collect();
                (0..width).for_each(|offset| swap.swap(first + offset, second + offset));
                found.push(swap);
            }
        }
    }
    found
}

/// Variables of the general rule, each with the specific rule's variable that it stands for.
type Images = Vec<(Variable, Variable)>;

struct Search<'a> {
    draft: &'a Draft<'a>,
    general: &'a Rule,
    specific: &'a Rule,
    /// Of the general rule's variables.
    uses: Vec<usize>,
    depth: usize,
    steps: usize,
}

impl Search<'_> {
    /// Maps the rest of the general body. `taken` has the image of each literal so far.
    fn map_body(&mut self, taken: &mut Vec<usize>, images: &Images) -> bool {
        let Some(literal) = self.general.body.get(taken.len()) else { return true };
        for (place, target) in self.specific.body.iter().enumerate() {
            if taken.contains(&place) {
                continue;
            }
            for form in self.forms(literal, target) {
                if self.steps == 0 {
                    return false;
                }
                self.steps -= 1;
                let mut images = images.clone();
                taken.push(place);
                if self.map_literal(literal, &form, &mut images) && self.map_body(taken, &images) {
                    return true;
                }
                taken.pop();
            }
        }
        false
    }

    /// The ways to write `target` that `literal` might map to.
    fn forms(&self, literal: &Literal, target: &Literal) -> Vec<Literal> {
        match (literal, target) {
            (Literal::Atom(wanted), Literal::Atom(atom)) if wanted.relation == atom.relation => {
                let swaps = self.draft.symmetries_of(atom.relation, self.depth);
                let swapped = swaps.iter().map(|swap| Literal::Atom(edit::pick(atom.relation, atom, swap)));
                [target.clone()].into_iter().chain(swapped).collect()
            }
            (Literal::Atom(_), _) | (_, Literal::Atom(_)) => Vec::new(),
            (_, Literal::Compare(comparison, left, right)) => {
                vec![target.clone(), Literal::Compare(comparison.mirrored(), right.clone(), left.clone())]
            }
            _ => vec![target.clone()],
        }
    }

    fn map_literal(&self, literal: &Literal, target: &Literal, images: &mut Images) -> bool {
        if let (Literal::Atom(atom), Literal::Atom(target)) = (literal, target) {
            return self.map_terms(&atom.terms, &target.terms, images);
        }
        let (skeleton, variables) = take_variables(literal);
        let (target_skeleton, targets) = take_variables(target);
        skeleton == target_skeleton && variables.into_iter().zip(targets).all(|(from, to)| self.map(from, to, images))
    }

    fn map_terms(&self, terms: &[Term], targets: &[Term], images: &mut Images) -> bool {
        terms.iter().zip(targets).all(|pair| match pair {
            (Term::Any, _) => true,
            (Term::Variable(variable), _) if self.uses[*variable] == 1 => true,
            (Term::Variable(variable), Term::Variable(image)) => self.map(*variable, *image, images),
            (term, target) => term.variable().is_none() && term == target,
        })
    }

    fn map(&self, variable: Variable, image: Variable, images: &mut Images) -> bool {
        match images.iter().find(|(from, to)| *from == variable || *to == image) {
            Some(known) => *known == (variable, image),
            None => {
                images.push((variable, image));
                self.general.variables[variable].ty == self.specific.variables[image].ty
            }
        }
    }
}

/// The literal with one variable in every place, and the variables that stood there.
fn take_variables(literal: &Literal) -> ([Literal; 1], Vec<Variable>) {
    let mut skeleton = [literal.clone()];
    let mut variables = Vec::new();
    change_body_variables(&mut skeleton, &mut |variable| variables.push(std::mem::take(variable)));
    (skeleton, variables)
}
