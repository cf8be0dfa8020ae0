//! Multiplies out a body's disjunctions, negations and inlined relations.

use super::flat::{self, Item, Kind, Node, Standing};
use super::flatten::{Counting, Flattener};
use crate::Code;
use crate::front::limits;
use crate::front::source::{Fallible, fault};
use crate::front::syntax::{self, Constant, Expr, ExprKind, Formula, SqlForm};
use crate::ir::{Comparison, RelationId};

/// A disjunction of conjunctions.
type Alternatives = Vec<Vec<Item>>;

impl<'a> Flattener<'a> {
    /// The alternatives of the formula, or of its negation.
    pub fn formula(&mut self, formula: &'a Formula, positive: bool) -> Fallible<Alternatives> {
        self.depth += 1;
        let alternatives = match formula {
            Formula::Not(inner) => {
                let outside = std::mem::replace(&mut self.standing, Standing::Existential);
                let alternatives = self.formula(inner, !positive);
                self.standing = outside;
                alternatives
            }
            Formula::And(parts) | Formula::Or(parts) => {
                let all = matches!(formula, Formula::And(_)) == positive;
                let mut alternatives = neutral(all);
                for part in parts {
                    let next = self.formula(part, positive)?;
                    alternatives = self.combine(all, alternatives, next)?;
                }
                Ok(alternatives)
            }
            Formula::Atom(atom) => self.literal(atom, positive),
            Formula::Compare(comparison, sides) => self.constraint(*comparison, sides, positive),
            Formula::Test(test) => self.test(test, positive),
        };
        self.depth -= 1;
        alternatives
    }

    #[inline(never)]
    fn constraint(&mut self, comparison: Comparison, sides: &'a [Expr; 2], positive: bool) -> Fallible<Alternatives> {
        let sides = [self.node(&sides[0])?, self.node(&sides[1])?];
        let lifted = std::mem::take(&mut self.lifted);
        // In `x = range(...)` it is `x` that counts, which other alternatives can have too.
        if let ([Item::Range(range, ..)], Comparison::Equal) = (&lifted[..], comparison)
            && sides.iter().all(|side| side.variable().is_some())
        {
            self.variables.standings[*range] = Standing::Existential;
        }
        let alternatives = self.compare(if positive { comparison } else { opposite(comparison) }, sides)?;
        self.product(vec![lifted], alternatives)
    }

    /// An `in` that holds ranges over its values, and a `between` that holds is two comparisons, so that they can
    /// bind and search. Any other test is a condition whose value is compared, which NULL fails either way.
    #[inline(never)]
    fn test(&mut self, test: &'a Expr, positive: bool) -> Fallible<Alternatives> {
        let mut node = self.node(test)?;
        let span = node.span;
        match node.kind {
            Kind::Sql(form @ (SqlForm::In | SqlForm::Member)) if positive => {
                let mut list = node.arguments.split_off(1);
                if form == SqlForm::In {
                    list = vec![Node { kind: Kind::Sql(SqlForm::Values), arguments: list, span }];
                }
                let tested = node.arguments.remove(0);
                // In `x in ...` it is `x` that counts, which other alternatives can have too.
                let standing = if tested.variable().is_some() { Standing::Existential } else { self.standing };
                let element = self.variables.add("_", standing);
                let sides = [tested, Node::leaf(Kind::Variable(element), list[0].span)];
                self.lifted.extend([Item::Range(element, list, span), Item::Compare(Comparison::Equal, sides)]);
            }
            Kind::Sql(SqlForm::Between) if positive => {
                let [tested, low, high] = node.arguments.try_into().expect("it has two bounds");
                self.lifted.push(Item::Compare(Comparison::GreaterOrEqual, [tested.clone(), low]));
                self.lifted.push(Item::Compare(Comparison::LessOrEqual, [tested, high]));
            }
            _ => {
                let verdict = Node::leaf(Kind::Constant(Constant::Bool(positive)), span);
                self.lifted.push(Item::Compare(Comparison::Equal, [node, verdict]));
            }
        }
        Ok(vec![std::mem::take(&mut self.lifted)])
    }

    /// Two written records are compared field by field, so that they need no type. In them NULL equals NULL.
    fn compare(&mut self, comparison: Comparison, [left, right]: [Node; 2]) -> Fallible<Alternatives> {
        let alike = matches!((&left.kind, &right.kind), (Kind::Record, Kind::Record))
            && left.arguments.len() == right.arguments.len();
        let of_fields = match comparison {
            Comparison::Equal | Comparison::Same if alike => Comparison::Same,
            Comparison::NotEqual | Comparison::Distinct if alike && !self.in_aggregate => Comparison::Distinct,
            _ => return Ok(vec![vec![Item::Compare(comparison, [left, right])]]),
        };
        let all = of_fields == Comparison::Same;
        let mut alternatives = neutral(all);
        for (left, right) in left.arguments.into_iter().zip(right.arguments) {
            // `null` on the right would make the test `is null`, which binds nothing.
            let next = self.compare(of_fields, if right.is_null() { [right, left] } else { [left, right] })?;
            alternatives = self.combine(all, alternatives, next)?;
        }
        Ok(alternatives)
    }

    #[inline(never)]
    fn literal(&mut self, atom: &'a syntax::Atom, positive: bool) -> Fallible<Alternatives> {
        let item = match self.unit.find(self.scope, &atom.name) {
            Some(relation) if self.inlined[relation] => return self.inline(atom, relation, positive),
            Some(relation) if positive => Item::Atom(self.atom(atom, relation, self.counting)?),
            Some(relation) => Item::Negation(self.atom(atom, relation, Counting::None)?),
            None => {
                let span = atom.span;
                let call = Node { kind: self.callee(&atom.name.text)?, arguments: self.nodes(&atom.arguments)?, span };
                Item::Compare(Comparison::Equal, [call, Node::leaf(Kind::Constant(Constant::Bool(positive)), span)])
            }
        };
        self.lifted.push(item);
        Ok(vec![std::mem::take(&mut self.lifted)])
    }

    #[inline(never)]
    fn inline(&mut self, atom: &'a syntax::Atom, relation: RelationId, positive: bool) -> Fallible<Alternatives> {
        if self.depth > limits::NESTING {
            let message = format!("inlining `{}` goes deeper than the limit of {}", atom.name.text, limits::NESTING);
            return Err(fault(atom.span, message).code(Code::Limit).help("an inline relation cannot be recursive"));
        }
        let mut arguments = self.atom(atom, relation, self.counting)?.arguments;
        arguments.iter_mut().for_each(|argument| self.name_wildcards(argument, Standing::Existential));
        let mut passing = std::mem::take(&mut self.lifted);
        let mut actuals = Vec::new();
        for argument in &arguments {
            let actual = argument.variable().unwrap_or_else(|| self.variables.add("_", Standing::Existential));
            if argument.variable().is_none() {
                let variable = Node::leaf(Kind::Variable(actual), argument.span);
                passing.push(Item::Compare(Comparison::Equal, [variable, argument.clone()]));
            }
            actuals.push(actual);
        }
        let callers_scope = self.scope;
        let callers_names = std::mem::take(&mut self.by_name);
        let callers_standing = std::mem::replace(&mut self.standing, Standing::Existential);
        let mut alternatives = neutral(!positive);
        for &(clause, head) in &self.unit.relations[relation].heads {
            let (scope, clause) = &self.unit.clauses[clause];
            self.scope = *scope;
            self.by_name.clear();
            let formals = self.arrange(&clause.heads[head], relation)?;
            let mut others = Vec::new();
            for (formal, &actual) in formals.into_iter().zip(&actuals) {
                match formal.map(|formal| &formal.kind) {
                    Some(ExprKind::Variable(name)) if !self.by_name.contains_key(name.as_str()) => {
                        self.by_name.insert(name, actual);
                    }
                    _ => others.extend(formal.map(|formal| (formal, actual))),
                }
            }
            let mut body = self.formula(&clause.body, positive)?;
            for (formal, actual) in others {
                let sides = [Node::leaf(Kind::Variable(actual), formal.span), self.node(formal)?];
                self.lifted.push(Item::Compare(if positive { Comparison::Equal } else { Comparison::NotEqual }, sides));
                let test = vec![std::mem::take(&mut self.lifted)];
                body = self.combine(positive, body, test)?;
            }
            alternatives = self.combine(!positive, alternatives, body)?;
        }
        self.scope = callers_scope;
        self.by_name = callers_names;
        self.standing = callers_standing;
        self.product(vec![passing], alternatives)
    }

    fn combine(&mut self, all: bool, mut left: Alternatives, mut right: Alternatives) -> Fallible<Alternatives> {
        if all {
            return self.product(left, right);
        }
        self.allow(left.len() + right.len())?;
        left.append(&mut right);
        Ok(left)
    }

    fn allow(&self, alternatives: usize) -> Fallible<()> {
        if alternatives <= limits::ALTERNATIVES {
            return Ok(());
        }
        let message = format!("this rule's disjunctions make more than the limit of {} rules", limits::ALTERNATIVES);
        Err(fault(self.span, message).code(Code::Limit).help("give some of them a relation of their own"))
    }

    pub fn product(&mut self, left: Alternatives, mut right: Alternatives) -> Fallible<Alternatives> {
        self.allow(left.len() * right.len())?;
        let mut product = Vec::with_capacity(left.len() * right.len());
        let starts = left.len();
        let ends = right.len();
        for (i, mut start) in left.into_iter().enumerate() {
            for (j, end) in right.iter_mut().enumerate() {
                let mut both = self.share(&mut start, j + 1 == ends)?;
                both.append(&mut self.share(end, i + 1 == starts)?);
                if both.len() > limits::BODY_LITERALS {
                    let message = format!("this rule has more than the limit of {} literals", limits::BODY_LITERALS);
                    return Err(fault(self.span, message).code(Code::Limit));
                }
                product.push(both);
            }
        }
        Ok(product)
    }

    /// Copies the items, or takes them if this is their last use.
    fn share(&mut self, items: &mut Vec<Item>, is_last: bool) -> Fallible<Vec<Item>> {
        self.budget.spend(if is_last { 0 } else { 1 + flat::size(items) }, self.span)?;
        Ok(if is_last { std::mem::take(items) } else { items.clone() })
    }
}

/// True for a conjunction, false for a disjunction.
fn neutral(all: bool) -> Alternatives {
    if all { vec![Vec::new()] } else { Vec::new() }
}

fn opposite(comparison: Comparison) -> Comparison {
    use Comparison::*;
    match comparison {
        Equal => NotEqual,
        NotEqual => Equal,
        Less => GreaterOrEqual,
        LessOrEqual => Greater,
        Greater => LessOrEqual,
        GreaterOrEqual => Less,
        Same => Distinct,
        Distinct => Same,
    }
}
