//! Writes the rules that these rewrites add, and the literals that they put into others.

use std::sync::Arc;

use crate::ir::{Atom, Column, Comparison, Expr, Literal, Origin, RelationId, Rule, Term, Value, Variable};
use crate::rewrite::edit;

/// The variables of a [`Sketch`] that follow those of the context. All have the type of a node.
pub const X: usize = 0;
pub const Y: usize = 1;
pub const Z: usize = 2;
pub const CLASS: usize = 3;
/// A variable of the type that [`Sketch::with_label`] gives.
pub const LABEL: usize = 4;
/// Stands for `_`.
pub const ANY: usize = usize::MAX;
/// Stands for NULL.
pub const NULL: usize = usize::MAX - 1;

/// Writes rules whose atoms all start with the same *context*: the columns that tell one graph from another.
#[derive(Clone)]
pub struct Sketch {
    variables: Vec<Column>,
    context: usize,
    origin: Arc<Origin>,
}

impl Sketch {
    /// `columns` are those of an edge: the context and two nodes.
    pub fn new(columns: &[Column], origin: Arc<Origin>) -> Self {
        let context = columns.len() - 2;
        let node = |name: &str| Column { name: name.to_owned(), ty: columns[context].ty.clone() };
        let variables = columns[..context].iter().cloned().chain(["x", "y", "z", "class"].map(node)).collect();
        Sketch { variables, context, origin }
    }

    pub fn with_label(&self, label: &Column) -> Self {
        let mut sketch = self.clone();
        sketch.variables.push(label.clone());
        sketch
    }

    /// The columns of a relation that holds the context and these variables.
    pub fn columns(&self, names: [usize; 2]) -> Vec<Column> {
        let named = names.map(|name| self.variables[self.context + name].clone());
        self.variables[..self.context].iter().cloned().chain(named).collect()
    }

    pub fn atom(&self, relation: RelationId, names: &[usize]) -> Atom {
        let term = |&name: &usize| match name {
            ANY => Term::Any,
            NULL => Term::Constant(Value::Null),
            _ => Term::Variable(self.context + name),
        };
        Atom { relation, terms: (0..self.context).map(Term::Variable).chain(names.iter().map(term)).collect() }
    }

    /// A rule for whichever relation it is given to.
    pub fn rule(&self, head: &[usize], body: &[(RelationId, &[usize])]) -> Rule {
        Rule {
            head: self.atom(RelationId::MAX, head),
            body: body.iter().map(|(relation, names)| Literal::Atom(self.atom(*relation, names))).collect(),
            variables: self.variables.clone(),
            deletes: false,
            origin: self.origin.clone(),
        }
    }

    /// The rule with a test of whether a variable is NULL.
    pub fn testing(&self, mut rule: Rule, name: usize, is_null: bool) -> Rule {
        rule.body.push(null_test(&rule, self.context + name, is_null));
        rule
    }

    /// The rule with its second atom joined to the first also where the context holds NULL.
    pub fn in_any_context(&self, mut rule: Rule) -> Rule {
        let (copies, tests) = twins(&mut rule, &Vec::from_iter((0..self.context).map(Term::Variable)));
        if let Literal::Atom(second) = &mut rule.body[1] {
            second.terms.splice(..self.context, copies);
        }
        rule.body.extend(tests);
        rule
    }
}

/// The atom of a *view*: a rule that only picks and orders the columns of one relation.
pub fn viewed(rule: &Rule) -> Option<&Atom> {
    let [Literal::Atom(atom)] = &rule.body[..] else { return None };
    (are_distinct(&atom.terms) && rule.head.terms.iter().all(|term| term.variable().is_some())).then_some(atom)
}

/// The view that copies a relation with these columns. It takes its origin from `like`.
pub fn copy_of(relation: RelationId, columns: &[Column], like: &Rule) -> Rule {
    let atom = Atom { relation, terms: (0..columns.len()).map(Term::Variable).collect() };
    let body = vec![Literal::Atom(atom.clone())];
    Rule { head: atom, body, variables: columns.to_vec(), deletes: false, origin: like.origin.clone() }
}

/// `variable is null`, or `variable is not null`.
pub fn null_test(rule: &Rule, variable: Variable, is_null: bool) -> Literal {
    let null = Expr::Constant(Value::Null, rule.variables[variable].ty.clone());
    Literal::Compare(if is_null { Comparison::Same } else { Comparison::Distinct }, Expr::Variable(variable), null)
}

/// The terms with a new variable for each variable, and the tests that make the two the same. Unlike a shared
/// variable, those let NULL through.
pub fn twins(rule: &mut Rule, terms: &[Term]) -> (Vec<Term>, Vec<Literal>) {
    let mut copies = terms.to_vec();
    let mut tests = Vec::new();
    for copy in &mut copies {
        if let Term::Variable(variable) = *copy {
            let twin = add_variable(rule, &rule.variables[variable].clone());
            tests.push(Literal::Compare(Comparison::Same, Expr::Variable(twin), Expr::Variable(variable)));
            *copy = Term::Variable(twin);
        }
    }
    (copies, tests)
}

pub fn add_variable(rule: &mut Rule, column: &Column) -> Variable {
    edit::add_variable(rule, column);
    rule.variables.len() - 1
}

/// The terms with a new variable for each `_`. `columns` start with theirs.
pub fn named(rule: &mut Rule, terms: &[Term], columns: &[Column]) -> Vec<Term> {
    let name =
        |(term, column): (&Term, _)| if *term == Term::Any { edit::add_variable(rule, column) } else { term.clone() };
    terms.iter().zip(columns).map(name).collect()
}

/// The terms that an atom has in these columns.
pub fn terms_in(atom: &Atom, columns: &[usize]) -> Vec<Term> {
    edit::pick(atom.relation, atom, columns).terms
}

pub fn variables_of(terms: &[Term]) -> Vec<Variable> {
    terms.iter().filter_map(Term::variable).collect()
}

/// Whether the terms are variables or `_`, and no variable comes twice.
pub fn are_distinct(terms: &[Term]) -> bool {
    terms.iter().enumerate().all(|(place, term)| match term {
        Term::Variable(_) => !terms[..place].contains(term),
        Term::Constant(_) => false,
        Term::Any => true,
    })
}

/// Whether the literal may fail the run, so that it must not be tried on more rows than its rule would give it.
pub fn can_fail(literal: &Literal) -> bool {
    !matches!(literal, Literal::Atom(_) | Literal::Unpack { .. } | Literal::Bind(_, Expr::Constant(..)))
        && !edit::is_plain_test(literal)
}

/// The rule for the reversed edges. Its head ends with two nodes of `width` columns each.
pub fn mirrored(rule: &Rule, width: usize) -> Rule {
    let mut rule = rule.clone();
    let nodes = rule.head.terms.len() - 2 * width;
    rule.head.terms[nodes..].rotate_left(width);
    rule
}

/// The rule that links one end of each of this rule's edges, the first or the second, to itself.
pub fn looped(rule: &Rule, end: usize) -> Rule {
    let mut rule = rule.clone();
    let first = rule.head.terms.len() - 2;
    rule.head.terms[first + 1 - end] = rule.head.terms[first + end].clone();
    rule
}

/// Whether the rule only links nodes to themselves.
pub fn is_loop(rule: &Rule) -> bool {
    matches!(&rule.head.terms[..], [.., first, second] if first == second)
}
