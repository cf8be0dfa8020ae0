//! Takes a rule's literals one at a time: in the order of the text, but each only once its variables have values.

use crate::front::wording::{Form, Piece, WrittenLiteral};
use crate::ir::{Expr, Literal, Variable};

/// A written literal, or the test of a value that the head computes.
pub struct Hurdle {
    pub written: WrittenLiteral,
    /// What it was lowered to.
    pub literals: Vec<Literal>,
    /// The results of a host's functions that it has. The atoms that the host computes them for must come first.
    pub awaited: Vec<Variable>,
}

/// The literals that have been taken.
#[derive(Clone)]
pub struct Prefix {
    pub literals: Vec<Literal>,
    is_bound: Vec<bool>,
    /// Literals that belong to whichever hurdle gives their variables values.
    waiting: Vec<Literal>,
}

impl Prefix {
    /// The start of a rule with so many variables.
    pub fn new(variables: usize, waiting: Vec<Literal>) -> Prefix {
        let mut prefix = Prefix { literals: Vec::new(), is_bound: vec![false; variables], waiting };
        prefix.take(Vec::new());
        prefix
    }

    /// The place of the hurdle that comes next. To be `cautious` is to put off those whose expressions can fail,
    /// since a later literal may be their guard.
    pub fn choose(&self, hurdles: &[Hurdle], is_cautious: bool) -> Option<usize> {
        let is_safe = |hurdle: &Hurdle| !is_cautious || !hurdle.literals.iter().any(computes);
        let first = |test: &dyn Fn(&Hurdle) -> bool| hurdles.iter().position(test);
        first(&|hurdle| is_safe(hurdle) && self.is_ready(hurdle))
            .or_else(|| first(&|hurdle| self.is_ready(hurdle)))
            // Atoms can wait for each other, as in `a(x, y + 1), b(y, x + 1)`.
            .or_else(|| first(&|hurdle| matches!(hurdle.written.form, Form::Atom(_))))
    }

    /// Adds these literals and the waiting ones, as far as their variables have values.
    pub fn take(&mut self, literals: Vec<Literal>) {
        self.waiting.splice(..0, literals);
        while let Some(place) = self.waiting.iter().position(|literal| self.has_all(literal.reads())) {
            let literal = self.waiting.remove(place);
            literal.binds().into_iter().for_each(|variable| self.is_bound[variable] = true);
            self.literals.push(literal);
        }
    }

    pub fn has_all(&self, variables: impl IntoIterator<Item = Variable>) -> bool {
        variables.into_iter().all(|variable| self.is_bound[variable])
    }

    fn is_ready(&self, hurdle: &Hurdle) -> bool {
        if !self.has_all(hurdle.awaited.iter().copied()) {
            return false;
        }
        if hurdle.literals.is_empty() {
            let shown = |piece: &Piece| if let Piece::Value(variable, _) = piece { Some(*variable) } else { None };
            return self.has_all(hurdle.written.phrase.iter().filter_map(shown));
        }
        let mut trial = Prefix { literals: Vec::new(), is_bound: self.is_bound.clone(), waiting: self.waiting.clone() };
        trial.take(hurdle.literals.clone());
        hurdle.literals.iter().all(|literal| trial.has_all(literal.reads()))
    }
}

fn computes(literal: &Literal) -> bool {
    let is_call = |expr: &Expr| matches!(expr, Expr::Call(..));
    match literal {
        Literal::Atom(_) | Literal::Negation(_) | Literal::Unpack { .. } => false,
        Literal::Compare(_, left, right) => is_call(left) || is_call(right),
        Literal::Bind(_, value) => is_call(value),
        _ => true,
    }
}
