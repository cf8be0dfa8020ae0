//! Gives the [`Wording`] of a rule whose body has just been lowered.

use std::ptr;

use super::body::{Lowerer, Task};
use super::flat::{self, Aggregate, Atom, Item, Kind, Node, Standing, Var};
use crate::front::source::Sources;
use crate::front::syntax::{Constant, Expr, ExprKind, HeadFold, SqlForm};
use crate::front::unit::{Named, Unit};
use crate::front::wording::{Form, Phrase, Piece, Spelling, Wording, WrittenLiteral, enclosed, quote_text};
use crate::ir::{Comparison, Fold, Literal, Term};

impl Lowerer<'_> {
    /// It lacks the rule's text, and the end of its `head_places`.
    pub fn wording(&self, unit: &Unit, sources: &Sources) -> Wording {
        let quoter = Quoter { lowerer: self, unit, sources, unnamed: Vec::new() };
        let argument = |(column, node): (usize, &Node)| match self.rule.folds.iter().find(|fold| fold.0 == column) {
            Some((_, HeadFold::Plain(Fold::Count))) if matches!(node.kind, Kind::Constant(_)) => {
                vec!["count(*)".into()]
            }
            Some((_, HeadFold::Plain(Fold::Mean))) => {
                let before = sources
                    .text(self.rule.head.span)
                    .get(..node.span.start.wrapping_sub(self.rule.head.span.start) as usize);
                let name = name_of_mean(before.and_then(|before| words(before).next_back()));
                enclosed(&format!("{name}("), [quoter.node(node)], ")")
            }
            // One instantiation gives a best row, so its values are not folded.
            Some((_, fold)) if self.rule.groups() && !flat::is_best_row(&self.rule.folds) => {
                let (before, after) = fold.spelling();
                enclosed(&before, [quoter.node(node)], &after)
            }
            _ => quoter.node(node),
        };
        Wording {
            text: "".into(),
            head: self.rule.head.arguments.iter().enumerate().map(argument).collect(),
            folded: self.rule.folds.iter().map(|fold| fold.0).collect(),
            body: quoter.body(&self.rule.body, &self.literals),
            head_places: self.literals.len()..self.literals.len(),
        }
    }
}

/// An input that has columns which the host computes is written as the one that it is made from.
pub fn spelling(unit: &Unit, relation: &Named) -> Spelling {
    let computed = unit.functions.computed(&relation.name.text);
    let source =
        relation.name.text.rsplit_once('+').filter(|_| computed > 0).and_then(|(source, _)| unit.ids.get(source));
    let name = source.map_or(&relation.name, |&source| &unit.relations[source].name);
    let name = if name.quoted { quote_text(&name.text) } else { name.text.clone() };
    Spelling { name, unwritten: computed + usize::from(relation.bag.is_some()) }
}

struct Quoter<'a> {
    lowerer: &'a Lowerer<'a>,
    unit: &'a Unit,
    sources: &'a Sources,
    /// The variables that are written `_` where they have no value.
    unnamed: Vec<Var>,
}

impl Quoter<'_> {
    /// `lowered` is what the items became. It starts with their positive atoms, in order.
    fn body(&self, items: &[Item], lowered: &[Literal]) -> Vec<WrittenLiteral> {
        let mut atoms = 0..;
        let mut written = Vec::new();
        for item in items {
            let mut places = Vec::from_iter(matches!(item, Item::Atom(_)).then(|| atoms.next()).flatten());
            let tasks = self.lowerer.done.iter().filter(|(task, _)| serves(task, item));
            places.extend(tasks.flat_map(|(_, places)| places.clone()));
            let mut own = places.iter().map(|&place| &lowered[place]);
            let (form, phrase) = match item {
                Item::Atom(atom) => {
                    let arguments = self.arguments(atom, None);
                    (Form::Atom(arguments.clone()), self.atom("", atom, arguments))
                }
                Item::Negation(atom) => {
                    let terms = own.find_map(|literal| match literal {
                        Literal::Negation(lowered) => Some(&lowered.terms[..]),
                        _ => None,
                    });
                    (Form::Negation, self.atom("!", atom, self.arguments(atom, terms)))
                }
                Item::Aggregate(aggregate) => self.lowered_aggregate(aggregate, own),
                _ if self.is_link(item, places.is_empty()) => (Form::Link, self.item(item)),
                _ => (Form::Test, self.item(item)),
            };
            written.push(WrittenLiteral { form, phrase, places });
        }
        written
    }

    fn lowered_aggregate<'l>(&self, aggregate: &Aggregate, own: impl Iterator<Item = &'l Literal>) -> (Form, Phrase) {
        let mut body = Vec::new();
        let mut result = vec!["_".into()];
        for literal in own {
            if let Literal::Aggregate(lowered) = literal {
                body = self.body(&aggregate.body, &lowered.body);
                result = vec![Piece::Value(lowered.result, result)];
            }
        }
        (Form::Aggregate(body), [result, vec![" = ".into()], self.aggregate(aggregate)].concat())
    }

    /// Whether it only names the result of an aggregate or a range, or ties a witness to its aggregate.
    fn is_link(&self, item: &Item, became_nothing: bool) -> bool {
        let Item::Compare(comparison, [left, right]) = item else {
            return matches!(item, Item::Range(_, list, _) if matches!(list[0].kind, Kind::Sql(SqlForm::Values)));
        };
        if self.listed_values(right).is_some() {
            return false;
        }
        let variables = &self.lowerer.rule.variables;
        let is_unwritten = |node: &Node| node.variable().is_some_and(|variable| variables.names[variable] == "_");
        let is_result = left.variable().is_some_and(|variable| variables.standings[variable] == Standing::Result);
        match comparison {
            Comparison::Same => left.variable().is_some() && left.span == right.span,
            Comparison::Equal if is_result && left.span.range().contains(&(right.span.start as usize)) => true,
            Comparison::Equal => became_nothing && (is_unwritten(left) || is_unwritten(right)),
            _ => false,
        }
    }

    /// The values in parentheses that this variable ranges over, if it is that of an `in`.
    fn listed_values(&self, element: &Node) -> Option<&[Node]> {
        let mut found = None;
        flat::walk(&self.lowerer.rule.body, |item, _| {
            if let Item::Range(variable, list, _) = item
                && element.variable() == Some(*variable)
                && matches!(list[0].kind, Kind::Sql(SqlForm::Values))
            {
                found = Some(&list[0].arguments[..]);
            }
        });
        found
    }

    /// Where the atom's lowered `terms` are given, a computed argument shows its value.
    fn arguments(&self, atom: &Atom, terms: Option<&[Term]>) -> Vec<Phrase> {
        let all: Vec<Var> = atom.arguments.iter().flat_map(Node::variables).collect();
        let is_alone = |variable: &Var| all.iter().filter(|other| *other == variable).count() == 1;
        let quoter = Quoter { unnamed: all.iter().copied().filter(is_alone).collect(), ..*self };
        let argument = |(column, node): (usize, &Node)| match terms.and_then(|terms| terms[column].variable()) {
            Some(value) if node.variable().is_none() => vec![Piece::Value(value, quoter.node(node))],
            _ => quoter.node(node),
        };
        atom.arguments.iter().enumerate().map(argument).collect()
    }

    fn atom(&self, sign: &str, atom: &Atom, arguments: impl IntoIterator<Item = Phrase>) -> Phrase {
        let Spelling { name, unwritten } = spelling(self.unit, &self.unit.relations[atom.relation]);
        enclosed(&format!("{sign}{name}("), arguments.into_iter().take(atom.arguments.len() - unwritten), ")")
    }

    fn item(&self, item: &Item) -> Phrase {
        let (result, value) = match item {
            Item::Atom(atom) => return self.atom("", atom, self.nodes(&atom.arguments)),
            Item::Negation(atom) => return self.atom("!", atom, self.nodes(&atom.arguments)),
            Item::Compare(comparison, sides) => return self.comparison(*comparison, sides),
            Item::Range(variable, list, _) if list.len() == 1 => {
                return [self.variable(*variable), vec![" in ".into()], self.node(&list[0])].concat();
            }
            Item::Range(variable, bounds, _) => (*variable, enclosed("range(", self.nodes(bounds), ")")),
            Item::Aggregate(aggregate) => (aggregate.result, self.aggregate(aggregate)),
        };
        [self.variable(result), vec![" = ".into()], value].concat()
    }

    fn aggregate(&self, aggregate: &Aggregate) -> Phrase {
        let value = aggregate.value.iter().flat_map(|value| [vec![" ".into()], self.node(value)].concat());
        // An inner aggregate is quoted where its result is used.
        let is_written = |item: &&Item| match item {
            Item::Aggregate(_) => false,
            Item::Compare(Comparison::Equal, [left, _]) if self.aggregate_of(left).is_some() => true,
            _ => !self.is_link(item, false),
        };
        let name = match aggregate.fold {
            Fold::Mean => name_of_mean(words(self.sources.text(aggregate.span)).next()),
            fold => fold.name(),
        };
        let body = enclosed(" : { ", aggregate.body.iter().filter(is_written).map(|item| self.item(item)), " }");
        [name.into()].into_iter().chain(value).chain(body).collect()
    }

    /// The aggregate inside another whose result the node is.
    fn aggregate_of(&self, node: &Node) -> Option<&Aggregate> {
        let variable = node.variable().filter(|&one| self.lowerer.rule.variables.standings[one] == Standing::Result)?;
        let mut found = None;
        flat::walk(&self.lowerer.rule.body, |item, is_inside| match item {
            Item::Aggregate(aggregate) if is_inside && aggregate.result == variable => found = Some(aggregate),
            _ => {}
        });
        found
    }

    fn comparison(&self, comparison: Comparison, [left, right]: &[Node; 2]) -> Phrase {
        let [first, second] = [left, right].map(|side| self.node(side));
        if let Some(values) = self.listed_values(right) {
            return [first, enclosed(" in (", self.nodes(values), ")")].concat();
        }
        let sign = match (comparison, &left.kind, &right.kind) {
            (Comparison::Equal, Kind::Sql(form), Kind::Constant(Constant::Bool(holds))) if left.span == right.span => {
                return self.sql_form(*form, &left.arguments, !holds);
            }
            // A function that stands as a literal.
            (Comparison::Equal, Kind::Call(_), Kind::Constant(Constant::Bool(holds))) if left.span == right.span => {
                return [vec![if *holds { "" } else { "!" }.into()], first].concat();
            }
            // Only the fields of records are compared so.
            (Comparison::Same | Comparison::Distinct, ..) if !right.is_null() => {
                let between = if comparison == Comparison::Same { "] = [" } else { "] != [" };
                return [enclosed("[", [first], between), enclosed("", [second], "]")].concat();
            }
            (Comparison::Same, ..) => "is",
            (Comparison::Distinct, ..) => "is not",
            _ => comparison.sign(),
        };
        [first, vec![Piece::Text(format!(" {sign} "))], second].concat()
    }

    fn nodes(&self, nodes: &[Node]) -> Vec<Phrase> {
        nodes.iter().map(|node| self.node(node)).collect()
    }

    fn node(&self, node: &Node) -> Phrase {
        let program = &self.lowerer.schema.program;
        let around = |open: &str, close: &str| enclosed(open, self.nodes(&node.arguments), close);
        match &node.kind {
            Kind::Variable(variable) => match (self.aggregate_of(node), self.lowerer.bound[*variable]) {
                (Some(inner), Some(binding)) => vec![Piece::Value(binding.variable, self.aggregate(inner))],
                (Some(inner), None) => self.aggregate(inner),
                (None, _) => self.variable(*variable),
            },
            Kind::Any => vec!["_".into()],
            Kind::Constant(constant) => vec![Piece::Text(spelled_constant(constant))],
            Kind::Operator(function) => self.operation(function.operator().unwrap_or_default(), &node.arguments),
            Kind::Call(name) => around(&format!("{name}("), ")"),
            Kind::User(function) => {
                around(&format!("{}{}(", if function.declared.is_some() { "@" } else { "" }, function.name), ")")
            }
            Kind::Record => around("[", "]"),
            Kind::Branch(composite, constructor) => {
                around(&format!("${}(", program.composites[*composite].constructors[*constructor].name), ")")
            }
            Kind::As(ty) => around("as(", &format!(", {})", program.show_type(ty))),
            Kind::Cast(ty) => around("cast(", &format!(" as {})", program.show_type(ty))),
            Kind::Sql(form) => self.sql_form(*form, &node.arguments, false),
        }
    }

    /// Only the tests that can have `not` inside are ever `negated`.
    fn sql_form(&self, form: SqlForm, arguments: &[Node], negated: bool) -> Phrase {
        let not = if negated { " not" } else { "" };
        let after = |word: &str, node: &Node| [vec![word.into()], self.node(node)].concat();
        let test = |word: &str, rest: Phrase| {
            [self.node(&arguments[0]), enclosed(&format!("{not} {word}"), [rest], "")].concat()
        };
        let condition = |node: &Node| match node.kind {
            Kind::Sql(SqlForm::And | SqlForm::Or) => enclosed("(", [self.node(node)], ")"),
            _ => self.node(node),
        };
        let connected = |word: &str| Vec::from_iter(arguments.iter().map(condition)).join(&Piece::from(word));
        match form {
            SqlForm::Case { has_subject } => {
                let (subject, branches) = arguments.split_at(has_subject.into());
                let (whens, results) = branches.split_at(branches.len() / 2);
                let mut phrase = vec!["case".into()];
                phrase.extend(subject.iter().flat_map(|subject| after(" ", subject)));
                for (when, result) in whens.iter().zip(results) {
                    phrase.extend([after(" when ", when), after(" then ", result)].concat());
                }
                phrase.extend(
                    results.last().filter(|last| !last.is_null()).into_iter().flat_map(|last| after(" else ", last)),
                );
                [phrase, vec![" end".into()]].concat()
            }
            SqlForm::Compare(comparison) => {
                self.comparison(comparison, arguments.try_into().expect("it has two sides"))
            }
            SqlForm::In => test("in", enclosed(" (", self.nodes(&arguments[1..]), ")")),
            SqlForm::Member => test("in", after(" ", &arguments[1])),
            SqlForm::Between => test("between", [after(" ", &arguments[1]), after(" and ", &arguments[2])].concat()),
            SqlForm::Like { ignores_case } => {
                let operands = [" ", " escape "].iter().zip(&arguments[1..]).flat_map(|(word, node)| after(word, node));
                test(if ignores_case { "ilike" } else { "like" }, operands.collect())
            }
            SqlForm::Not => match arguments[0].kind {
                Kind::Sql(inner @ (SqlForm::In | SqlForm::Member | SqlForm::Between | SqlForm::Like { .. })) => {
                    self.sql_form(inner, &arguments[0].arguments, true)
                }
                _ => enclosed("not ", [condition(&arguments[0])], ""),
            },
            SqlForm::And => connected(" and "),
            SqlForm::Or => connected(" or "),
            SqlForm::Values => enclosed("(", self.nodes(arguments), ")"),
        }
    }

    fn operation(&self, sign: &str, operands: &[Node]) -> Phrase {
        let operand = |node: &Node| match node.kind {
            Kind::Operator(_) => enclosed("(", [self.node(node)], ")"),
            _ => self.node(node),
        };
        match operands {
            [left, right] => [operand(left), vec![Piece::Text(format!(" {sign} "))], operand(right)].concat(),
            _ => [sign.into()].into_iter().chain(operands.iter().flat_map(operand)).collect(),
        }
    }

    fn variable(&self, written: Var) -> Phrase {
        let name = &self.lowerer.rule.variables.names[written];
        let name = match self.unit.functions.host_calls.get(name) {
            Some(call) => &spelled_call(call),
            None if self.unnamed.contains(&written) => "_",
            None => name.as_str(),
        };
        match self.lowerer.bound[written] {
            Some(binding) => vec![Piece::Value(binding.variable, vec![name.into()])],
            None => vec![name.into()],
        }
    }
}

/// Whether the task lowered the item, or matched one of its patterns in the body where the item stands.
fn serves(task: &Task<'_>, item: &Item) -> bool {
    match (task, item) {
        (Task::Item(own), _) => ptr::eq(*own, item),
        (Task::Match(_, pattern, _), Item::Atom(_) | Item::Compare(..)) => {
            item.nodes().iter().any(|node| node.find(&|node| ptr::eq(node, *pattern)).is_some())
        }
        _ => false,
    }
}

fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty())
}

/// The name of the average, given the word that stands where its author named it.
fn name_of_mean(written: Option<&str>) -> &'static str {
    if written.is_some_and(|word| word.eq_ignore_ascii_case("avg")) { "avg" } else { Fold::Mean.name() }
}

/// A call that the host computes, or an argument of one.
fn spelled_call(call: &Expr) -> String {
    match &call.kind {
        ExprKind::Call(name) => {
            format!("{name}({})", Vec::from_iter(call.arguments.iter().map(spelled_call)).join(", "))
        }
        ExprKind::Constant(constant) => spelled_constant(constant),
        ExprKind::Variable(name) => name.clone(),
        _ => unreachable!("the host gets only calls, constants and columns"),
    }
}

fn spelled_constant(constant: &Constant) -> String {
    match constant {
        Constant::Integer(is_negative, size) => format!("{}{size}", if *is_negative { "-" } else { "" }),
        Constant::Unsigned(value) => format!("{value}u"),
        Constant::Real(digits) => digits.clone(),
        Constant::Text(text) => quote_text(text),
        Constant::Bool(truth) => truth.to_string(),
        Constant::Nil => "nil".to_owned(),
        Constant::Null => "null".to_owned(),
    }
}
