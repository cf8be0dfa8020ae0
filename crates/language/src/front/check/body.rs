//! Lowers a rule's body: finds an order that binds every variable, which gives each its type.

use std::collections::HashMap;

use super::coercion::{Certainty, is_primitive_number};
use super::flat::{self, Item, Kind, Node, Var};
use super::hints::Hints;
use super::schema::Schema;
use crate::Code;
use crate::front::Signatures;
use crate::front::limits::Budget;
use crate::front::source::{Fallible, Span, fault};
use crate::front::syntax::Constant;
use crate::ir::*;

/// What is known of a lowered variable besides its type.
#[derive(Clone, Copy)]
pub struct Traits {
    pub certainty: Certainty,
    /// Whether a literal computes it, so that no other may bind it.
    pub computed: bool,
    /// Whether it stands for two variables that an equality joins.
    pub merged: bool,
    /// Whether it comes from a FLOAT column, so that constants beside it are rounded likewise.
    pub single: bool,
}

/// What waits for its variables to be bound.
pub enum Task<'a> {
    Item(&'a Item),
    /// The variable equals the node.
    Match(Variable, &'a Node),
}

pub struct Lowerer<'a> {
    pub schema: &'a mut Schema,
    pub signatures: &'a dyn Signatures,
    budget: &'a mut Budget,
    pub rule: &'a flat::Rule,
    pub hints: Hints,
    /// How often each flat variable occurs.
    uses: Vec<u32>,
    pub bound: Vec<Option<Variable>>,
    pub variables: Vec<Column>,
    pub traits: Vec<Traits>,
    /// The rest is of the innermost body that is being lowered.
    pub literals: Vec<Literal>,
    pub tasks: Vec<Task<'a>>,
    /// Whether variables that occur once stay.
    pub counts: bool,
    /// Pairs of variables that an equality joins.
    partners: HashMap<Var, Var>,
}

impl<'a> Lowerer<'a> {
    /// Lowers the body. The head is left to the caller.
    pub fn new(
        rule: &'a flat::Rule,
        schema: &'a mut Schema,
        signatures: &'a dyn Signatures,
        budget: &'a mut Budget,
    ) -> Fallible<Self> {
        let mut uses = vec![0; rule.names.len()];
        let mut count =
            |nodes: &[Node]| nodes.iter().for_each(|node| node.each_variable(&mut |variable| uses[variable] += 1));
        count(&rule.head.arguments);
        flat::walk(&rule.body, |item, _| count(item.nodes()));
        flat::walk(&rule.body, |item, _| item.result().into_iter().for_each(|variable| uses[variable] += 1));
        let (hints, bound) = (Hints::new(rule, schema, budget)?, vec![None; uses.len()]);
        let (variables, traits, literals, tasks, partners) = Default::default();
        let counts = rule.counts || rule.deletes;
        let mut lowerer = Lowerer {
            schema,
            signatures,
            budget,
            rule,
            hints,
            uses,
            bound,
            variables,
            traits,
            literals,
            tasks,
            counts,
            partners,
        };
        lowerer.body(&rule.body)?;
        Ok(lowerer)
    }

    pub fn body(&mut self, items: &'a [Item]) -> Fallible<()> {
        let mut atoms = Vec::new();
        for item in items {
            if let Item::Atom(atom) = item {
                atoms.push(atom);
                continue;
            }
            self.tasks.push(Task::Item(item));
            if let Item::Compare(Comparison::Equal, [left, right]) = item
                && let (Some(left), Some(right)) = (left.variable(), right.variable())
            {
                self.partners.extend([(left, right), (right, left)]);
            }
        }
        if !self.rule.deletes {
            // A variable takes its type from the first column that binds it.
            atoms.sort_by_key(|atom| self.schema.certainty[atom.relation].iter().any(|known| *known < Certainty::Firm));
        }
        atoms.into_iter().try_for_each(|atom| self.atom(atom))?;
        self.partners.clear();
        self.finish(flat::size(items) / 32)
    }

    /// Does the tasks, in as many passes as they need.
    pub fn finish(&mut self, cost: usize) -> Fallible<()> {
        while !self.tasks.is_empty() {
            self.budget.spend(cost, self.rule.span)?;
            let mut progressed = false;
            for task in std::mem::take(&mut self.tasks) {
                if self.attempt(&task)? {
                    progressed = true;
                } else {
                    self.tasks.push(task);
                }
            }
            if !progressed {
                return Err(self.stuck());
            }
        }
        Ok(())
    }

    pub fn fresh(&mut self, ty: Type, certainty: Certainty, computed: bool) -> Variable {
        self.variables.push(Column { name: "_".to_owned(), ty });
        self.traits.push(Traits { certainty, computed, merged: false, single: false });
        self.variables.len() - 1
    }

    fn bind(&mut self, variable: Var, to: Variable) {
        self.bound[variable] = Some(to);
        if self.variables[to].name == "_" {
            self.variables[to].name.clone_from(&self.rule.names[variable]);
        }
    }

    /// Gives a range's or an aggregate's variable its result, or compares them if the variable has a
    /// value from the atom or the equality where it stands.
    pub fn yield_to(&mut self, variable: Var, result: Variable, span: Span) -> Fallible<()> {
        let Some(known) = self.bound[variable] else {
            self.bind(variable, result);
            return Ok(());
        };
        self.compare(Comparison::Equal, Expr::Variable(known), Expr::Variable(result), span)
    }

    /// A variable that holds the value.
    pub fn variable(&mut self, value: Expr) -> Variable {
        if let Expr::Variable(variable) = value {
            return variable;
        }
        let variable = self.fresh(self.ty(&value), self.certainty(&value), true);
        self.literals.push(Literal::Bind(variable, value));
        variable
    }

    pub fn term(&mut self, value: Expr) -> Term {
        if let Expr::Constant(value, _) = value { Term::Constant(value) } else { Term::Variable(self.variable(value)) }
    }

    pub fn column(&self, atom: &flat::Atom, index: usize) -> Fallible<(Type, Certainty)> {
        let relation = &self.schema.program.relations[atom.relation];
        let (Column { name, ty }, node) = (&relation.columns[index], &atom.arguments[index]);
        let is_unused =
            matches!(node.kind, Kind::Any) || node.variable().is_some_and(|variable| self.uses[variable] == 1);
        if matches!(ty, Type::Other(_)) && !is_unused {
            let message = format!("the column `{name}` of `{}` has the unsupported type {ty}", relation.name);
            return Err(fault(node.span, message).help("leave it out, or convert it in a view"));
        }
        Ok((ty.clone(), self.schema.certainty[atom.relation][index]))
    }

    pub fn atom(&mut self, atom: &'a flat::Atom) -> Fallible<()> {
        let mut terms = Vec::with_capacity(atom.arguments.len());
        for (index, node) in atom.arguments.iter().enumerate() {
            let (ty, certainty) = self.column(atom, index)?;
            if matches!(node.kind, Kind::Constant(Constant::Null)) {
                let help = "test a variable with `x is null`; if `null` is meant as a variable, rename it";
                return Err(fault(node.span, "NULL matches nothing, so this atom never holds")
                    .code(Code::Rule)
                    .help(help));
            }
            terms.push(self.binder(node, &ty, certainty));
        }
        self.literals.push(Literal::Atom(Atom { relation: atom.relation, terms }));
        Ok(())
    }

    /// The term for an argument of a positive atom, or for a field of a pattern.
    fn binder(&mut self, node: &'a Node, column: &Type, certainty: Certainty) -> Term {
        let mut ty = column.widest();
        let Some(variable) = node.variable() else {
            if matches!(node.kind, Kind::Any) || certainty == Certainty::Unknown && !node.is_pattern() {
                return Term::Any;
            }
            return match ground(node, column, &self.schema.program.composites) {
                Some(value) => Term::Constant(value),
                None => self.matched(node, ty, certainty),
            };
        };
        let joins = |known: &Variable| self.variables[*known].ty == ty && !self.traits[*known].computed;
        match self.bound[variable].filter(|&known| self.traits[known].certainty > Certainty::Unknown) {
            Some(_) if certainty == Certainty::Unknown => return Term::Any,
            Some(known) if joins(&known) => return Term::Variable(known),
            Some(_) => return self.matched(node, ty, certainty),
            None if self.uses[variable] == 1 && !self.counts => return Term::Any,
            None => {}
        }
        let partner = self.partners.get(&variable).and_then(|&partner| self.bound[partner]);
        let lowered = match partner.filter(|known| joins(known) && ty != Type::Float64) {
            Some(known) => {
                self.traits[known].merged = true;
                known
            }
            None => {
                if certainty == Certainty::Unknown {
                    ty = self.hints.of_variable(variable).unwrap_or(ty);
                }
                self.fresh(ty, certainty, false)
            }
        };
        self.traits[lowered].single = *column == Type::Float32;
        self.bind(variable, lowered);
        Term::Variable(lowered)
    }

    fn matched(&mut self, node: &'a Node, ty: Type, certainty: Certainty) -> Term {
        let variable = self.fresh(ty, certainty, false);
        self.tasks.push(Task::Match(variable, node));
        Term::Variable(variable)
    }

    pub fn is_unbound(&self, node: &Node) -> bool {
        node.variable().is_some_and(|variable| self.bound[variable].is_none())
    }

    pub fn is_ready(&self, node: &Node) -> bool {
        node.find(&|node| self.is_unbound(node) || matches!(node.kind, Kind::Any)).is_none()
    }

    /// False if the task must wait.
    fn attempt(&mut self, task: &Task<'a>) -> Fallible<bool> {
        match *task {
            Task::Match(variable, node) if node.is_pattern() || self.is_ready(node) => {
                self.take_apart(Expr::Variable(variable), node)?;
            }
            Task::Item(Item::Compare(comparison, sides @ [left, right])) => {
                let ready = sides.each_ref().map(|side| self.is_ready(side));
                let is_equality = *comparison == Comparison::Equal;
                let destructures = |value: &Node, pattern: &Node| {
                    value.variable().is_some() && matches!(pattern.kind, Kind::Record | Kind::Branch(..))
                };
                let (value, pattern) = match ready {
                    [true, _] if is_equality && (!ready[1] && right.is_pattern() || destructures(left, right)) => {
                        (left, right)
                    }
                    [_, true] if is_equality && (!ready[0] && left.is_pattern() || destructures(right, left)) => {
                        (right, left)
                    }
                    [true, true] => return self.comparison(*comparison, sides).map(|()| true),
                    _ => return Ok(false),
                };
                let value = self.expr(value, self.hints.of(pattern).as_ref())?;
                self.take_apart(value, pattern)?;
            }
            Task::Item(Item::Negation(atom)) => {
                if atom.arguments.iter().any(|node| node.find(&|node| self.is_unbound(node)).is_some()) {
                    return Ok(false);
                }
                self.negation(atom)?;
            }
            Task::Item(Item::Range(variable, bounds, span)) if bounds.iter().all(|node| self.is_ready(node)) => {
                self.range(*variable, bounds, *span)?;
            }
            Task::Item(Item::Aggregate(aggregate))
                if aggregate.outer.iter().all(|&outer| self.bound[outer].is_some()) =>
            {
                self.aggregate(aggregate)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn comparison(&mut self, comparison: Comparison, sides: &[Node; 2]) -> Fallible<()> {
        let [left, right] = self.operands(sides, None, false)?.try_into().expect("one operand a side");
        self.compare(comparison, left, right, sides[0].span.to(sides[1].span))
    }

    fn compare(&mut self, comparison: Comparison, left: Expr, right: Expr, span: Span) -> Fallible<()> {
        if comparison == Comparison::Equal
            && left == right
            && matches!(left, Expr::Variable(one) if self.traits[one].merged)
        {
            return Ok(());
        }
        let (mut sides, _) = self.unify(vec![left, right], span)?;
        let (right, left) = (sides.remove(1), sides.remove(0));
        self.literals.push(Literal::Compare(comparison, left, right));
        Ok(())
    }

    /// Makes the value equal to a node that is a pattern, or is ready.
    fn take_apart(&mut self, value: Expr, node: &'a Node) -> Fallible<()> {
        let (ty, is_ready) = (self.ty(&value), self.is_ready(node));
        let is_constant = is_ready && node.find(&|node| node.variable().is_some()).is_none();
        match node.kind {
            Kind::Any => {}
            Kind::Variable(variable) if !is_ready => {
                let lowered = self.variable(value);
                self.bind(variable, lowered);
            }
            Kind::As(_) if !is_ready => self.take_apart(value, &node.arguments[0])?,
            Kind::Record | Kind::Branch(..) if !is_constant => {
                let (composite, constructor, columns) = self.constructor(node, &ty)?;
                let value = self.variable(value);
                // With both literals, a plan can start from the record or from its fields.
                if is_ready
                    && node.arguments.iter().zip(&columns).all(|(field, column)| self.has_type(field, &column.ty))
                {
                    let built = self.expr(node, Some(&ty))?;
                    self.literals.push(Literal::Compare(Comparison::Equal, Expr::Variable(value), built));
                }
                let fields = node.arguments.iter().zip(&columns);
                let fields = fields.map(|(field, column)| self.binder(field, &column.ty, Certainty::Firm)).collect();
                self.literals.push(Literal::Unpack { value, composite, constructor, fields });
            }
            _ => {
                let other = self.expr(node, Some(&ty))?;
                self.compare(Comparison::Equal, value, other, node.span)?;
            }
        }
        Ok(())
    }

    /// Whether a ready node needs no conversion, as far as can be seen without lowering it.
    fn has_type(&self, node: &Node, ty: &Type) -> bool {
        node.variable()
            .and_then(|variable| self.bound[variable])
            .is_none_or(|variable| self.variables[variable].ty == *ty)
    }

    fn range(&mut self, variable: Var, bounds: &[Node], span: Span) -> Fallible<()> {
        let wanted = self.hints.of_variable(variable).filter(is_primitive_number);
        let bounds = self.operands(bounds, wanted.as_ref(), false)?;
        let (bounds, ty) = self.unify(bounds, span)?;
        if !is_primitive_number(&ty) {
            return Err(fault(span, format!("type clash: `range` takes numbers, not {}", self.show(&ty))));
        }
        let lowered = self.fresh(ty, Certainty::Firm, true);
        self.literals.push(Literal::Range(lowered, bounds));
        self.yield_to(variable, lowered, span)
    }
}

/// The node's value in a column of this type, if it is made of constants that fit exactly.
pub fn ground(node: &Node, column: &Type, composites: &[Composite]) -> Option<Value> {
    let constructor = match (&node.kind, column) {
        (Kind::Constant(constant), _) => {
            return match (constant.value(&column.widest(), composites)?, column) {
                (Value::Float(value), Type::Float32) => Some(Value::Float((value as f32).into())),
                (value, _) => Some(value),
            };
        }
        (Kind::Record, Type::Composite(id)) if composites[*id].is_record => (*id, 0),
        (Kind::Branch(id, constructor), Type::Composite(wanted)) if id == wanted => (*id, *constructor),
        _ => return None,
    };
    let columns = &composites[constructor.0].constructors[constructor.1].fields;
    let mut fields = Vec::with_capacity(columns.len());
    for (field, column) in node.arguments.iter().zip(columns) {
        fields.push(ground(field, &column.ty, composites)?);
    }
    (node.arguments.len() == columns.len()).then_some(Value::Composite { constructor: constructor.1, fields })
}
