//! A derived program while it is being written, and the pieces that its rules are made of.

use std::collections::HashMap;
use std::sync::Arc;

use super::layout::{Slot, Template};
use crate::front::wording::{Phrase, Piece, enclosed};
use crate::ir::*;

pub struct Draft {
    pub program: Program,
    pub goals: Vec<RelationId>,
}

impl Draft {
    /// Adds a relation that serves `owner`, with columns of these types.
    pub fn relation(&mut self, owner: RelationId, types: impl IntoIterator<Item = Type>, merge: Merge) -> RelationId {
        let id = self.program.relations.len();
        let column = |(index, ty)| Column { name: format!("c{index}"), ty };
        self.program.relations.push(Relation {
            name: format!("{}{id}", Role::Proof.name_after(self.program.written_name(owner))),
            columns: types.into_iter().enumerate().map(column).collect(),
            source: Source::Rules,
            merge,
            size_limit: None,
            algorithm: None,
            stands_for: None,
            purpose: self.program.purpose(owner, Role::Proof),
        });
        id
    }

    /// The widest type of each column.
    pub fn types(&self, relation: RelationId) -> Vec<Type> {
        self.program.relations[relation].columns.iter().map(|column| column.ty.widest()).collect()
    }

    /// Adds the rule with another head.
    pub fn derive(&mut self, relation: RelationId, terms: Vec<Term>, rule: &Rule) {
        self.program.rules.push(rule.excerpt(Atom { relation, terms }, rule.body.clone()));
    }

    /// A rule whose head has a variable of its own in each column of `relation`, and whose body is empty.
    pub fn blank_rule(&self, relation: RelationId, origin: Arc<Origin>) -> Rule {
        let head = Atom { relation, terms: Vec::new() };
        let mut rule = Rule { head, body: Vec::new(), variables: Vec::new(), deletes: false, origin };
        rule.head.terms = self.types(relation).into_iter().map(|ty| Term::Variable(fresh(&mut rule, ty))).collect();
        rule
    }

    /// A rule whose head is the only atom of its body.
    pub fn scan(&self, relation: RelationId, origin: Arc<Origin>) -> Rule {
        let mut rule = self.blank_rule(relation, origin);
        rule.body.push(Literal::Atom(rule.head.clone()));
        rule
    }

    /// Adds an atom of `relation` whose columns are the same as `terms`. Unlike a join, it matches NULL.
    ///
    /// A variable that `is_open` has no value yet, and takes the atom's.
    pub fn join(&self, rule: &mut Rule, relation: RelationId, terms: &[Term], is_open: impl Fn(Variable) -> bool) {
        let mut own = Vec::new();
        for (term, ty) in terms.iter().zip(self.types(relation)) {
            own.push(match term {
                Term::Variable(variable) if is_open(*variable) => term.clone(),
                Term::Variable(_) | Term::Constant(Value::Null) => {
                    let twin = fresh(rule, ty.clone());
                    rule.body.push(Literal::Compare(Comparison::Same, Expr::Variable(twin), expr_of(term, &ty)));
                    Term::Variable(twin)
                }
                Term::Constant(_) | Term::Any => term.clone(),
            });
        }
        rule.body.push(Literal::Atom(Atom { relation, terms: own }));
    }

    /// Makes each range of constants a relation. It is then searched, where it would be listed again for each fact.
    pub fn store_ranges(&mut self, rule: &mut Rule) {
        for place in 0..rule.body.len() {
            let range = rule.body[place].clone();
            if let (Literal::Range(variable, _), true) = (&range, range.reads().is_empty()) {
                let relation = self.relation(rule.head.relation, [rule.variables[*variable].ty.clone()], Merge::Set);
                let values = Atom { relation, terms: vec![Term::Variable(*variable)] };
                self.program.rules.push(rule.excerpt(values.clone(), vec![range]));
                rule.body[place] = Literal::Atom(values);
            }
        }
    }

    /// A copy of the relation with one more column, which has a number that nothing else in the run has.
    pub fn numbered(&mut self, relation: RelationId) -> RelationId {
        let numbered = self.relation(relation, [self.types(relation), vec![Type::Int64]].concat(), Merge::Set);
        let mut rule = self.scan(relation, self.program.added_origin(Cause::Search, relation, None));
        let id = Term::Variable(bind(&mut rule, call(Function::Autoinc, [])));
        self.derive(numbered, with(&rule.head.terms, &[id]), &rule);
        numbered
    }

    /// Makes `stamps` note each round, from 1, in which rules read new facts of a recursive relation. The round is its
    /// last column, and any others are the first columns of those facts.
    pub fn stamp(&mut self, relation: RelationId, stamps: RelationId) {
        let mut rule = self.scan(relation, self.program.added_origin(Cause::Search, relation, None));
        let round = bind(&mut rule, call(Function::Cast, [Expr::Call(Function::Iteration, Vec::new(), Type::UInt64)]));
        let shown = self.program.relations[stamps].columns.len() - 1;
        self.derive(stamps, with(&rule.head.terms[..shown], &[Term::Variable(round)]), &rule);

        // This rule never holds. It puts both relations in one stratum.
        let mut tie = self.scan(stamps, rule.origin);
        tie.body.push(Literal::Compare(Comparison::Less, Expr::Variable(shown), number(0)));
        let mut terms = tie.head.terms[..shown].to_vec();
        terms.resize(rule.head.terms.len(), Term::Constant(Value::Null));
        self.derive(relation, terms, &tie);
    }

    /// Makes the relation a goal, and returns its place among them.
    pub fn output(&mut self, relation: RelationId) -> usize {
        self.goals.push(relation);
        self.goals.len() - 1
    }

    /// Adds a relation for the rule's `row`, which keeps one row for each value in the first column.
    pub fn pick(&mut self, rule: &Rule, row: Row) -> RelationId {
        let (terms, types): (_, Vec<_>) = row.columns.into_iter().unzip();
        let relation = self.relation(rule.head.relation, types, Merge::Choice(vec![vec![0]]));
        self.derive(relation, terms, rule);
        relation
    }
}

/// The columns of an output, which grow as templates ask for values.
pub struct Row {
    columns: Vec<(Term, Type)>,
    /// The type of each variable that has a value.
    known: HashMap<Variable, Type>,
}

impl Row {
    /// A row with a number in its first column, and room for the variables that the rule's body binds.
    pub fn new(rule: &Rule, first: Term) -> Row {
        let bound = rule.body.iter().flat_map(Literal::binds);
        let known = bound.map(|variable| (variable, rule.variables[variable].ty.clone())).collect();
        Row { columns: vec![(first, Type::Int64)], known }
    }

    /// The place of the column that holds the term.
    pub fn column(&mut self, term: &Term, ty: &Type) -> usize {
        self.columns.iter().position(|column| column.0 == *term && column.1 == *ty).unwrap_or_else(|| {
            self.columns.push((term.clone(), ty.clone()));
            self.columns.len() - 1
        })
    }

    /// The value of each term, where `types` are those of the columns that they stand in.
    pub fn values(&mut self, terms: &[Term], types: &[Type]) -> Vec<Template> {
        terms.iter().zip(types).map(|(term, ty)| vec![Slot::Column(self.column(term, ty))]).collect()
    }

    /// The atom with the values of all its columns. `name` is all that stands before the parenthesis.
    pub fn atom(&mut self, name: &str, terms: &[Term], types: &[Type]) -> Template {
        atom_text(name, self.values(terms, types))
    }

    /// The phrase with the values that the row can have. `asked` has the texts of some of the others.
    pub fn phrase(&mut self, phrase: &[Piece], asked: &HashMap<Variable, String>) -> Template {
        let mut text = Vec::new();
        for piece in phrase {
            match piece {
                Piece::Text(piece) => text.push(Slot::Text(piece.clone())),
                Piece::Value(variable, otherwise) => match (self.known.get(variable).cloned(), asked.get(variable)) {
                    (Some(ty), _) => text.push(Slot::Column(self.column(&Term::Variable(*variable), &ty))),
                    (_, Some(value)) => text.push(Slot::Text(value.clone())),
                    _ => text.extend(self.phrase(otherwise, asked)),
                },
            }
        }
        text
    }
}

/// An atom with these arguments.
pub fn atom_text(name: &str, arguments: Vec<Template>) -> Template {
    let mut text = vec![Slot::Text(format!("{name}("))];
    for (index, argument) in arguments.into_iter().enumerate() {
        text.extend((index > 0).then(|| Slot::Text(", ".to_owned())));
        text.extend(argument);
    }
    text.push(Slot::Text(")".to_owned()));
    text
}

/// The phrase without any values.
pub fn plain(phrase: &[Piece]) -> String {
    let text = |piece: &Piece| match piece {
        Piece::Text(text) => text.clone(),
        Piece::Value(_, otherwise) => plain(otherwise),
    };
    phrase.iter().map(text).collect()
}

/// An atom that has only variables, each of which is `_` where it has no value.
pub fn atom_phrase(name: &str, atom: &Atom) -> Phrase {
    let arguments = atom.variables().map(|variable| vec![Piece::Value(variable, vec!["_".into()])]);
    enclosed(&format!("{name}("), arguments, ")")
}

/// Adds a variable to the rule.
pub fn fresh(rule: &mut Rule, ty: Type) -> Variable {
    rule.variables.push(Column { name: "_".to_owned(), ty });
    rule.variables.len() - 1
}

/// Adds a variable with this value to the rule.
pub fn bind(rule: &mut Rule, value: Expr) -> Variable {
    let variable = fresh(rule, value.ty(&rule.variables).clone());
    rule.body.push(Literal::Bind(variable, value));
    variable
}

/// Gives the rule copies of the `variables` of another, and returns that one's `literals` over the copies, and the
/// number of the first copy.
pub fn adopt(rule: &mut Rule, variables: &[Column], mut literals: Vec<Literal>) -> (Vec<Literal>, Variable) {
    let first = rule.variables.len();
    rule.variables.extend_from_slice(variables);
    change_body_variables(&mut literals, &mut |variable| *variable += first);
    (literals, first)
}

/// The term, which is not `_`, in a column of this type.
pub fn expr_of(term: &Term, ty: &Type) -> Expr {
    match term {
        Term::Variable(variable) => Expr::Variable(*variable),
        Term::Constant(value) => Expr::Constant(value.clone(), ty.clone()),
        Term::Any => unreachable!("a wildcard has no value"),
    }
}

pub fn with(terms: &[Term], more: &[Term]) -> Vec<Term> {
    [terms, more].concat()
}

pub fn number(value: usize) -> Expr {
    Expr::Constant(Value::Int(value as i64), Type::Int64)
}

/// A call that gives a number.
pub fn call(function: Function, arguments: impl Into<Vec<Expr>>) -> Expr {
    Expr::Call(function, arguments.into(), Type::Int64)
}
