//! What the kinds of warning share: the program, and where the values of a variable come from.

use std::collections::HashMap;

use crate::front::check::{Schema, position};
use crate::front::source::{Sources, Span};
use crate::front::syntax::{Atom, Clause, Constant, Expr, ExprKind, Formula, Visited};
use crate::front::unit::Unit;
use crate::front::wording::quote_text;
use crate::ir::{Comparison, RelationId, Source, Type, Value};
use crate::tuning::{FOLLOWED_COPIES, SAMPLED_TEXTS};
use crate::{Warning, WarningCode};

pub struct Reviewer<'a> {
    pub unit: &'a Unit,
    pub sources: &'a Sources,
    pub schema: Schema,
    /// The number of columns in each input's table.
    pub table_widths: HashMap<&'a str, usize>,
    pub goals: Vec<RelationId>,
    /// For each relation, and then for each clause, whether a goal depends on it.
    pub is_needed: Vec<bool>,
}

/// Where some of an expression's values come from.
#[derive(Debug, Clone)]
pub enum Spring {
    /// A constant in the rule itself.
    Text(String),
    /// Facts, or a parameter.
    Texts(Vec<String>),
    /// The name of an input, and the position of a column of its table.
    Column(String, usize, Type),
    /// A part that is cut out of a text.
    Piece,
    /// Values of some type other than text.
    Other,
    Unknown,
}

impl<'a> Reviewer<'a> {
    pub fn warning(&self, code: WarningCode, span: Span, message: &str) -> Option<Warning> {
        Some(Warning::new(code, self.sources.place(span)?, message))
    }

    pub fn clause(&self, index: usize) -> &'a Clause {
        &self.unit.clauses[index].1
    }

    pub fn is_clause_needed(&self, index: usize) -> bool {
        self.is_needed[self.unit.relations.len() + index]
    }

    pub fn relation(&self, clause: usize, atom: &Atom) -> Option<RelationId> {
        self.unit.find(self.unit.clauses[clause].0, &atom.name)
    }

    /// The relation's name as a directive would have it.
    pub fn spelling(&self, relation: RelationId) -> String {
        let name = &self.unit.relations[relation].name;
        if name.quoted { quote_text(&name.text) } else { name.text.clone() }
    }

    /// Each argument of an atom of this relation, after its column.
    pub fn by_column(&self, relation: RelationId, atom: &'a Atom) -> impl Iterator<Item = (usize, &'a Expr)> {
        let columns = &self.schema.program.relations[relation].columns;
        let by_name = atom.labels.iter().map(|label| position(columns, &label.text));
        let places = (0..atom.arguments.len() - atom.labels.len()).map(Some).chain(by_name);
        places.zip(&atom.arguments).filter_map(|(column, argument)| Some((column?, argument)))
    }

    /// It looks through functions that keep a text much as it is, and through rules that copy it.
    pub fn spring(&self, clause: usize, expr: &Expr) -> Spring {
        self.follow(clause, expr, FOLLOWED_COPIES)
    }

    fn follow(&self, clause: usize, expr: &Expr, steps: usize) -> Spring {
        let Some(steps) = steps.checked_sub(1) else { return Spring::Unknown };
        match &expr.kind {
            ExprKind::Constant(Constant::Text(text)) => Spring::Text(text.clone()),
            ExprKind::Constant(Constant::Integer(..) | Constant::Real(_) | Constant::Bool(_)) => Spring::Other,
            ExprKind::Variable(name) => self.follow_variable(clause, name, steps),
            ExprKind::Call(name) => match (name.to_ascii_lowercase().as_str(), expr.arguments.first()) {
                ("lower" | "upper" | "trim" | "strip_accents", Some(text)) => self.follow(clause, text, steps),
                ("substr" | "substring" | "left" | "right" | "chr", _) => Spring::Piece,
                _ => Spring::Unknown,
            },
            _ => Spring::Unknown,
        }
    }

    fn follow_variable(&self, clause: usize, name: &str, steps: usize) -> Spring {
        let is_it = |expr: &Expr| matches!(&expr.kind, ExprKind::Variable(own) if own == name);
        let mut equal = None;
        for literal in all_holding(self.clause(clause)) {
            match literal {
                Formula::Atom(atom) => {
                    if let Some(relation) = self.relation(clause, atom)
                        && let Some((column, _)) = self.by_column(relation, atom).find(|(_, argument)| is_it(argument))
                    {
                        return self.follow_column(relation, column, steps);
                    }
                }
                Formula::Compare(Comparison::Equal, sides) if sides.iter().any(is_it) => {
                    equal = equal.or(sides.iter().find(|side| !is_it(side)));
                }
                _ => {}
            }
        }
        equal.map_or(Spring::Unknown, |value| self.follow(clause, value, steps))
    }

    fn follow_column(&self, relation: RelationId, column: usize, steps: usize) -> Spring {
        match &self.schema.feeds[relation] {
            Some((_, types)) if types[column].widest() != Type::Text => return Spring::Other,
            Some((Source::Table { name, columns }, types)) => {
                return Spring::Column(name.clone(), columns[column], types[column].clone());
            }
            Some((Source::Facts(rows), _)) => {
                let text =
                    |row: &Vec<Value>| if let Value::Text(text) = &row[column] { Some(text.clone()) } else { None };
                return Spring::Texts(rows.iter().filter_map(text).take(SAMPLED_TEXTS).collect());
            }
            _ => {}
        }
        let mut texts = Vec::new();
        for &(clause, head) in self.unit.relations[relation].heads.iter().take(SAMPLED_TEXTS) {
            let given = self.by_column(relation, &self.clause(clause).heads[head]).find(|(own, _)| *own == column);
            match given.map(|(_, value)| (value, &value.kind)) {
                Some((_, ExprKind::Constant(Constant::Text(text)))) => texts.push(text.clone()),
                Some((value, _)) if texts.is_empty() => return self.follow(clause, value, steps),
                _ => {}
            }
        }
        if texts.is_empty() { Spring::Unknown } else { Spring::Texts(texts) }
    }
}

/// The literals of a body that stand outside negations and aggregates.
pub fn holding(body: &Formula) -> Vec<&Formula> {
    match body {
        Formula::And(parts) | Formula::Or(parts) => parts.iter().flat_map(holding).collect(),
        Formula::Not(_) => Vec::new(),
        literal => vec![literal],
    }
}

/// Those of a clause's body, and then those of its aggregates.
pub fn all_holding(clause: &Clause) -> Vec<&Formula> {
    let mut literals = holding(&clause.body);
    clause.walk(&mut |part| {
        if let Visited::Expr(Expr { kind: ExprKind::Aggregate(_, body), .. }) = part {
            literals.extend(holding(body));
        }
    });
    literals
}
