//! Makes cases from rules in a shorthand, so that a family can list the spellings that it covers.
//!
//! A relation or a variable is one letter. `i`, `j` and `m` hold numbers, `t` holds a mean, and all other variables
//! hold nodes. `1` is some node, and any other digit a number. `m := i + j` computes a value, from left to right.
//! Literals are set apart by `, ` and terms by `,` alone.
//!
//! `#2` is that number, and `i+j`, `i-j` and `i*j` compute. `K` and `L` hold lists: `[x]` makes one, `L:x` appends, `x^L`
//! prepends, `L&K` joins two, `~L` reverses, `$L` is the length and `L@i` an element.

use std::collections::HashMap;
use std::ops::Range;

use fastrand::Rng;

use super::data::Values;
use crate::naive::syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Kind, Literal, Relation, Role, Rule};

/// The variable of the column that tells one graph from another.
const CONTEXT: usize = 26;

pub struct Builder {
    pub random: Rng,
    pub case: Case,
    /// Whether a minimum or a maximum may be written as a subsumption.
    pub subsumes: bool,
    values: Values,
    /// The kind of the context, if the case has one.
    context: Option<Kind>,
    /// Each relation's number, and for each of its columns the place in the shorthand. The context comes last there.
    known: HashMap<char, (usize, Vec<usize>)>,
}

impl Builder {
    /// It has the tables of edges `e` and `f`, of nodes `n`, and of nodes with numbers `v`.
    pub fn new(mut random: Rng, values: Values) -> Self {
        let context = (random.usize(..4) == 0).then(|| values.kind(&mut random));
        let main = values.main;
        let count = values.count();
        let mut builder =
            Builder { random, values, context, subsumes: true, case: Case::default(), known: HashMap::new() };
        for (name, kinds) in [('e', [main; 2]), ('f', [main; 2]), ('v', [main, Kind::Number])] {
            let rows = builder.random.usize(count / 2..=count * 3 / 2 * (1 + usize::from(context.is_some())));
            builder.add_table(name, &kinds, rows);
        }
        builder.add_table('n', &[main], count / 2);
        builder
    }

    fn add_table(&mut self, name: char, kinds: &[Kind], rows: usize) {
        // A third column holds few values, as a context should.
        let drawn: Vec<_> = [kinds[0], kinds[kinds.len() - 1]].into_iter().chain(self.context).collect();
        let rows = self.values.rows(&mut self.random, &drawn, rows, self.values.has_nulls);
        let relation = self.add_relation(name, kinds.to_vec(), Role::Table);
        let drawn_column = |&place: &usize| if place == kinds.len() { 2 } else { place };
        let columns: Vec<_> = self.known[&name].1.iter().map(drawn_column).collect();
        let arrange = |row: &Vec<_>| columns.iter().map(|&column| Clone::clone(&row[column])).collect();
        self.case.relations[relation].rows = rows.iter().map(arrange).collect();
    }

    /// Adds the table `w`, of edges with weights.
    pub fn add_weighted_edges(&mut self, weights: Range<i64>) {
        let Values { main, has_nulls, .. } = self.values;
        let drawn: Vec<_> = [main, main].into_iter().chain(self.context).collect();
        let rows = self.values.rows(&mut self.random, &drawn, 2 * self.values.count(), has_nulls);
        let relation = self.add_relation('w', vec![main, main, Kind::Number], Role::Table);
        for mut row in rows {
            let is_null = has_nulls && self.random.usize(..10) == 0;
            row.insert(2, if is_null { Datum::Null } else { Datum::Number(self.random.i64(weights.clone())) });
            self.case.relations[relation]
                .rows
                .push(self.known[&'w'].1.iter().map(|&place| row[place].clone()).collect());
        }
    }

    fn add_relation(&mut self, name: char, mut kinds: Vec<Kind>, mut role: Role) -> usize {
        // An `eqrel` has no room for a context, and some readers drop it.
        let keeps_context = role != Role::Equivalence && (!"qr".contains(name) || self.random.bool());
        kinds.extend(self.context.filter(|_| keeps_context));
        let mut order: Vec<_> = (0..kinds.len()).collect();
        if self.random.bool() {
            self.random.shuffle(&mut order);
        }
        let moved = |column: &mut usize| *column = order.iter().position(|place| place == column).unwrap();
        match &mut role {
            Role::Folded(column, _) | Role::Subsumed(column, _) => moved(column),
            Role::BestRows(column, _, argument) => [column, argument].into_iter().for_each(moved),
            _ => {}
        }
        let kinds = order.iter().map(|&place| kinds[place]).collect();
        let is_declared = role == Role::Equivalence || self.random.bool();
        self.case.relations.push(Relation { kinds, role, rows: Vec::new(), is_declared, dominance: Vec::new() });
        self.known.insert(name, (self.case.relations.len() - 1, order));
        self.case.relations.len() - 1
    }

    /// Adds strata, which are set apart by ` | `. A head that starts with `=` is an `eqrel`'s.
    pub fn add(&mut self, strata: &str) {
        for stratum in strata.split(" | ") {
            let first = self.case.relations.len();
            let rules = stratum.split('.').map(str::trim).filter(|rule| !rule.is_empty());
            let rules: Vec<_> = rules.map(|rule| rule.split_once(" :- ").unwrap()).collect();
            rules.iter().for_each(|(head, _)| self.declare(head));
            for (head, body) in rules {
                let head = self.atom(head.trim_start_matches('='));
                let mut body = self.body(body);
                let binds = |literal: &&Literal| matches!(literal, Literal::Holds(_) | Literal::Either(..));
                let has_context = body.iter().filter(binds).any(|literal| literal.variables().contains(&CONTEXT));
                if self.context.is_some() && !has_context {
                    body.insert(0, self.literal("n(_)"));
                }
                self.case.rules.push(Rule { head, body, shuffle: self.random.u64(..) });
            }
            self.case.strata.push((first..self.case.relations.len()).collect());
        }
    }

    fn declare(&mut self, head: &str) {
        let (name, terms) = split_atom(head.trim_start_matches('='));
        if self.known.contains_key(&name) {
            return;
        }
        let mut role = if head.starts_with('=') { Role::Equivalence } else { Role::Derived };
        let mut kinds = Vec::new();
        for (column, term) in terms.iter().enumerate() {
            let function =
                term.split_once(' ').filter(|(function, _)| *function != "arg").map(|(function, _)| fold(function));
            role = match function {
                Some(best @ (Fold::Min | Fold::Max))
                    if self.subsumes && !self.values.has_nulls && terms.len() > 1 && self.random.bool() =>
                {
                    Role::Subsumed(column, best)
                }
                Some(function) => Role::Folded(column, function),
                None => match role {
                    Role::Folded(rank, best) if term.starts_with("arg ") => Role::BestRows(rank, best, column),
                    _ => role,
                },
            };
            kinds.push(match (function, term.chars().last()) {
                (Some(Fold::StringAgg), _) => Kind::Symbol,
                (Some(Fold::List), _) => Kind::List,
                (Some(Fold::Mean), _) | (_, Some('t')) => Kind::Float,
                _ if term.contains(['#', '$', '@']) || function == Some(Fold::CountDistinct) => Kind::Number,
                (_, Some('K' | 'L' | ']')) => Kind::List,
                _ if term.contains(':') => Kind::List,
                (Some(Fold::Count), _) | (_, Some('i' | 'j' | 'm' | '0' | '2'..='9')) => Kind::Number,
                _ => self.values.main,
            });
        }
        self.add_relation(name, kinds, role);
    }

    fn body(&mut self, text: &str) -> Vec<Literal> {
        let Some((before, inner)) = text.strip_suffix(" }").and_then(|text| text.split_once(" : { ")) else {
            return text.split(", ").map(|literal| self.literal(literal)).collect();
        };
        let (before, aggregate) = before.rsplit_once(", ").unwrap();
        let words: Vec<_> = aggregate.split(' ').collect();
        let value = words.get(3).map_or(Expr::Any, |value| self.term(value));
        let result = self.term(words[0]).variables()[0];
        let aggregate = Aggregate { result, fold: fold(words[2]), value, body: self.body(inner), exported: None };
        [self.body(before), vec![Literal::Aggregate(aggregate)]].concat()
    }

    fn literal(&mut self, text: &str) -> Literal {
        match text.split(' ').collect::<Vec<_>>()[..] {
            [atom] if atom.starts_with('!') => Literal::Not(self.atom(&atom[1..])),
            [atom] => Literal::Holds(self.atom(atom)),
            [left, ";", right] => Literal::Either(vec![self.literal(left)], vec![self.literal(right)]),
            [element, "in", list] => Literal::Each(self.term(element).variables()[0], self.term(list)),
            [element, "!in", list] => Literal::Compare("not in", self.term(element), self.term(list)),
            [value, "is", "null"] => Literal::IsNull(self.term(value), true),
            [result, ":=", first, ref rest @ ..] => {
                let mut value = self.term(first);
                for pair in rest.chunks(2) {
                    let operator = ["+", "min", "max"].into_iter().find(|known| *known == pair[0]).unwrap();
                    value = Expr::Apply(operator, vec![value, self.term(pair[1])]);
                }
                Literal::Let(self.term(result).variables()[0], value)
            }
            [left, sign, right] => {
                let sign = ["=", "!=", "<", "<=", ">", ">="].into_iter().find(|known| *known == sign).unwrap();
                Literal::Compare(sign, self.term(left), self.term(right))
            }
            _ => panic!("`{text}` is no literal"),
        }
    }

    fn atom(&mut self, text: &str) -> Atom {
        let (name, terms) = split_atom(text);
        let terms: Vec<_> = terms.iter().map(|term| self.term(term)).chain([Expr::Variable(CONTEXT)]).collect();
        let (relation, order) = &self.known[&name];
        Atom { relation: *relation, terms: order.iter().map(|&place| terms[place].clone()).collect() }
    }

    fn term(&mut self, text: &str) -> Expr {
        let text = text.rsplit(' ').next().unwrap();
        let infixes = ["+", "-", "*"].map(|sign| (sign, sign)).into_iter();
        for (sign, name) in
            infixes.chain([(":", "list_append"), ("^", "list_prepend"), ("&", "list_concat"), ("@", "list_extract")])
        {
            if let Some((left, right)) = text.split_once(sign) {
                return Expr::Apply(name, vec![self.term(left), self.term(right)]);
            }
        }
        for (sign, name) in [("[", "list_value"), ("~", "list_reverse"), ("$", "len")] {
            if let Some(operand) = text.strip_prefix(sign) {
                return Expr::Apply(name, vec![self.term(operand.trim_end_matches(']'))]);
            }
        }
        if let Some(number) = text.strip_prefix('#') {
            return Expr::Constant(Datum::Number(number.parse().unwrap()));
        }
        match text.bytes().last().unwrap() {
            b'_' => Expr::Any,
            letter @ (b'K' | b'L') => Expr::Variable(CONTEXT + 1 + usize::from(letter - b'K')),
            b'1' => Expr::Constant(self.values.common(&mut self.random, self.values.main)),
            digit @ b'0'..=b'9' => Expr::Constant(Datum::Number((digit - b'0').into())),
            letter => Expr::Variable((letter - b'a').into()),
        }
    }
}

fn split_atom(text: &str) -> (char, Vec<&str>) {
    (text.as_bytes()[0].into(), text[2..text.len() - 1].split(',').collect())
}

fn fold(name: &str) -> Fold {
    let folds =
        [Fold::Count, Fold::Sum, Fold::Mean, Fold::Min, Fold::Max, Fold::CountDistinct, Fold::List, Fold::StringAgg];
    folds[["count", "sum", "mean", "min", "max", "distinct", "list", "joined"]
        .iter()
        .position(|known| *known == name)
        .unwrap()]
}
