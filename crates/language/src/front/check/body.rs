//! Lowers a rule's body: finds an order that binds every variable, which gives each its type.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use super::agenda::Agenda;
use super::coercion::Typed;
use super::flat::{self, Item, Kind, Node, Var};
use super::hints::Hints;
use super::schema::Schema;
use super::typing::{Certainty, Typing, is_primitive_number};
use crate::front::Signatures;
use crate::front::limits::Budget;
use crate::front::source::{Fallible, Span, fault};
use crate::ir::{Column, Comparison, Expr, Literal, Term, Type, Value, Variable};

/// A variable stands for constants up to this size. A chain of definitions can double at each step.
const MOST_DEFINITION_NODES: usize = 64;

/// What is known of a lowered variable besides its type.
#[derive(Clone, Copy)]
pub struct Traits {
    pub certainty: Certainty,
    /// If it joins columns of several types: the variable that has its value in the narrowest.
    pub narrowest: Option<Variable>,
}

/// How a variable of the flat rule got its value.
#[derive(Clone, Copy)]
pub struct Binding<'a> {
    pub variable: Variable,
    /// The [`Scope::depth`] of the body that binds it.
    pub depth: usize,
    pub is_from_column: bool,
    /// The place of its value, if an equation computes that from what is counted.
    pub computed_at: Option<Span>,
    pub definition: Option<Definition<'a>>,
}

/// The constants that a variable equals, whose value is the same in every type that holds it.
#[derive(Clone, Copy)]
pub struct Definition<'a> {
    pub node: &'a Node,
    /// With the definitions that it uses.
    size: usize,
}

/// What waits for its variables to be bound.
pub enum Task<'a> {
    Item(&'a Item),
    /// The variable equals the node: by `Equal` for a column, and by `Same` for a field.
    Match(Variable, &'a Node, Comparison),
}

impl Task<'_> {
    fn variables(&self) -> Vec<Var> {
        match self {
            Task::Item(item) => item.operands(),
            Task::Match(_, node, _) => node.variables(),
        }
    }
}

/// The innermost body that is being lowered.
#[derive(Default)]
pub struct Scope<'a> {
    /// How many aggregates are around it.
    pub depth: usize,
    /// Whether its instantiations must stay apart, so that counted variables stay even if they occur once.
    pub counts: bool,
    pub tasks: Vec<Task<'a>>,
    /// The flat variables that it has bound.
    pub own: Vec<Var>,
    /// The variables that it chooses, but that may differ within one instantiation of the written body.
    pub loose: Vec<Variable>,
}

/// The type that a variable takes when what binds it has several.
#[derive(Clone, Copy)]
pub enum Breadth<'a> {
    /// One that holds them all, and the variable's entry here.
    Common(&'a HashMap<Var, Typing>),
    Narrowest,
}

/// The lowering of one flat rule.
pub struct Lowerer<'a> {
    pub schema: &'a mut Schema,
    pub signatures: &'a dyn Signatures,
    pub budget: &'a mut Budget,
    pub rule: &'a flat::Rule,
    pub breadth: Breadth<'a>,
    pub hints: Hints,
    /// How often each flat variable occurs.
    pub uses: Vec<u32>,
    /// Whether each flat variable stands in a pattern of a positive atom.
    is_in_pattern: Vec<bool>,
    pub bound: Vec<Option<Binding<'a>>>,
    /// The typing of each thing that bound a variable, or could have if it had come first.
    binders: Vec<(Var, Typing)>,
    /// Each variable that an equation bound to another that equations bind, that other, and the first's typing.
    copies: Vec<(Var, Var, Typing)>,
    pub variables: Vec<Column>,
    pub traits: Vec<Traits>,
    /// Of the innermost body.
    pub literals: Vec<Literal>,
    pub scope: Scope<'a>,
    /// Each task that is done, with the places of the literals that it added to its body.
    pub done: Vec<(Task<'a>, Range<usize>)>,
}

impl<'a> Lowerer<'a> {
    pub fn new(
        rule: &'a flat::Rule,
        breadth: Breadth<'a>,
        schema: &'a mut Schema,
        signatures: &'a dyn Signatures,
        budget: &'a mut Budget,
    ) -> Self {
        let count = rule.variables.names.len();
        let mut uses = vec![0; count];
        let mut is_in_pattern = vec![false; count];
        rule.head.arguments.iter().for_each(|node| node.each_variable(&mut |variable| uses[variable] += 1));
        flat::walk(&rule.body, |item, _| {
            item.result().into_iter().for_each(|variable| uses[variable] += 1);
            for node in item.nodes() {
                node.each_variable(&mut |variable| uses[variable] += 1);
                if matches!(item, Item::Atom(_)) && node.is_composite() {
                    node.each_pattern_variable(&mut |variable| is_in_pattern[variable] = true);
                }
            }
        });
        Lowerer {
            hints: Hints::new(rule, schema),
            schema,
            signatures,
            budget,
            rule,
            breadth,
            uses,
            is_in_pattern,
            bound: vec![None; count],
            binders: Vec::new(),
            copies: Vec::new(),
            variables: Vec::new(),
            traits: Vec::new(),
            literals: Vec::new(),
            scope: Scope { counts: rule.counts || rule.deletes, ..Scope::default() },
            done: Vec::new(),
        }
    }

    pub fn body(&mut self, items: &'a [Item]) -> Fallible<()> {
        let atoms = items.iter().filter_map(|item| if let Item::Atom(atom) = item { Some(atom) } else { None });
        let others = items.iter().filter(|item| !matches!(item, Item::Atom(_)));
        let left = self.join(atoms, others.collect())?;
        self.scope.tasks.splice(..0, left.into_iter().map(Task::Item));
        self.finish()
    }

    /// Does each task once its variables are bound.
    pub fn finish(&mut self) -> Fallible<()> {
        let mut agenda = Agenda::default();
        let mut tasks: Vec<Option<Task<'a>>> = Vec::new();
        // `x = y` carries NULL only if it is what binds `x`. So that this does not depend on the order of
        // the literals, those that match NULL bind only when no other can, and are put off until then.
        let mut put_off = BTreeSet::new();
        let mut announced = self.scope.own.len();
        loop {
            for task in std::mem::take(&mut self.scope.tasks) {
                agenda.add(tasks.len(), task.variables().into_iter().filter(|&one| self.bound[one].is_none()));
                tasks.push(Some(task));
            }
            self.scope.own[announced..].iter().for_each(|&variable| agenda.note_bound(variable));
            announced = self.scope.own.len();
            if let Some(index) = agenda.take_due() {
                if !self.advance(&mut tasks[index], false)? {
                    put_off.insert(index);
                }
            } else if put_off.is_empty() {
                break;
            } else {
                for index in std::mem::take(&mut put_off) {
                    self.advance(&mut tasks[index], true)?;
                }
            }
        }
        self.scope.tasks = tasks.into_iter().flatten().collect();
        if self.scope.tasks.is_empty() { Ok(()) } else { Err(self.stuck()) }
    }

    /// Does the task and takes it away, if it is there and need not wait. Says whether it is gone.
    fn advance(&mut self, slot: &mut Option<Task<'a>>, is_stuck: bool) -> Fallible<bool> {
        let first = self.literals.len();
        if let Some(task) = slot
            && self.attempt(task, is_stuck)?
        {
            self.done.extend(slot.take().map(|task| (task, first..self.literals.len())));
        }
        Ok(slot.is_none())
    }

    pub fn fresh(&mut self, typing: Typing) -> Variable {
        self.variables.push(Column { name: "_".to_owned(), ty: typing.ty });
        self.traits.push(Traits { certainty: typing.certainty, narrowest: None });
        self.variables.len() - 1
    }

    pub fn typed(&self, variable: Variable) -> Typed {
        let typing = Typing { ty: self.variables[variable].ty.clone(), certainty: self.traits[variable].certainty };
        Typed { expr: Expr::Variable(variable), typing }
    }

    /// A variable that holds the value.
    pub fn variable(&mut self, value: Typed) -> Variable {
        if let Expr::Variable(variable) = value.expr {
            return variable;
        }
        let variable = self.fresh(value.typing);
        self.literals.push(Literal::Bind(variable, value.expr));
        variable
    }

    pub fn term(&mut self, value: Typed) -> Term {
        match value.expr {
            Expr::Constant(value, _) => Term::Constant(value),
            _ => Term::Variable(self.variable(value)),
        }
    }

    /// The typing that an earlier pass found for a variable with several binders.
    fn floor(&self, written: Var) -> Option<&'a Typing> {
        match self.breadth {
            Breadth::Common(floors) => floors.get(&written),
            Breadth::Narrowest => None,
        }
    }

    /// Gives a variable its value, in a type that holds those of its other binders too.
    pub fn bind(&mut self, written: Var, mut value: Typed) {
        self.binders.push((written, value.typing.clone()));
        let is_loose = !self.rule.variables.is_counted(written);
        let original = if let Expr::Variable(variable) = value.expr { Some(variable) } else { None };
        if let Some(typing) = self.floor(written).and_then(|floor| value.typing.common(floor))
            && !value.typing.is_unknown()
        {
            value = Typed { expr: value.widened(&typing), typing };
        }
        let variable = self.variable(value);
        if self.variables[variable].name == "_" {
            self.variables[variable].name.clone_from(&self.rule.variables.names[written]);
        }
        let depth = self.scope.depth;
        self.bound[written] =
            Some(Binding { variable, depth, is_from_column: false, computed_at: None, definition: None });
        self.scope.own.push(written);
        self.scope.loose.extend(original.filter(|_| is_loose));
    }

    /// The node's variable, if it is of this body and such a comparison could have bound it.
    fn bindable(&self, node: &Node, comparison: Comparison) -> Option<Var> {
        let written = node.variable().filter(|written| self.rule.variables.names[*written] != "_")?;
        let could_bind = |binding: Binding| {
            binding.depth == self.scope.depth && (!binding.is_from_column || comparison == Comparison::Same)
        };
        self.bound[written].is_some_and(could_bind).then_some(written)
    }

    /// Notes that the value could have bound the node.
    fn note_binder(&mut self, node: &Node, value: &Typed, comparison: Comparison) {
        self.binders.extend(self.bindable(node, comparison).map(|written| (written, value.typing.clone())));
    }

    /// The typing of each thing that binds a variable in some order of the literals. A copy that has
    /// another binder could have come first, and is then a binder of its original.
    pub fn into_binders(mut self) -> Vec<(Var, Typing)> {
        let mut counts = vec![0; self.bound.len()];
        self.binders.iter().for_each(|(written, _)| counts[*written] += 1);
        for (copy, original, typing) in self.copies.into_iter().rev() {
            if counts[copy] > 1 {
                self.binders.push((original, typing));
                counts[original] += 1;
            }
        }
        self.binders
    }

    /// Gives a range's or an aggregate's variable its result, or compares them if the variable has a
    /// value from the atom or the equality where it stands.
    pub fn yield_to(&mut self, written: Var, result: Variable, span: Span) -> Fallible<()> {
        let Some(known) = self.bound[written] else {
            let loose = self.scope.loose.len();
            self.bind(written, self.typed(result));
            self.scope.loose.truncate(loose);
            return Ok(());
        };
        self.compare(Comparison::Equal, vec![self.typed(known.variable), self.typed(result)], span)
    }

    /// For a node that is matched with a value that can only be NULL: the body never holds.
    pub fn match_nothing(&mut self, node: &Node) {
        let truth = |value| Expr::Constant(Value::Int(value), Type::Bool);
        let never = Literal::Compare(Comparison::Equal, truth(1), truth(0));
        if !self.literals.contains(&never) {
            self.literals.push(never);
        }
        node.each_pattern_variable(&mut |written| self.bind_null(written));
    }

    pub fn bind_null(&mut self, written: Var) {
        if self.bound[written].is_none() {
            self.bind(written, Typed::null(self.hints.of_variable(written).unwrap_or(Type::Int64)));
        }
    }

    pub fn is_unbound(&self, node: &Node) -> bool {
        node.variable().is_some_and(|variable| self.bound[variable].is_none())
    }

    pub fn is_ready(&self, node: &Node) -> bool {
        node.find(&|node| self.is_unbound(node) || matches!(node.kind, Kind::Any)).is_none()
    }

    /// Whether it is `_`, or a variable that does no more than that.
    pub fn is_ignored(&self, node: &Node) -> bool {
        let is_counted = |variable| self.scope.counts && self.rule.variables.is_counted(variable);
        matches!(node.kind, Kind::Any)
            || node.variable().is_some_and(|variable| self.uses[variable] == 1 && !is_counted(variable))
    }

    /// False if the task must wait.
    fn attempt(&mut self, task: &Task<'a>, is_stuck: bool) -> Fallible<bool> {
        match *task {
            Task::Match(variable, node, comparison) if node.is_pattern() || self.is_ready(node) => {
                self.take_apart(self.typed(variable), node, comparison)?;
            }
            Task::Item(item @ Item::Compare(comparison, sides)) => {
                return self.constraint(*comparison, sides, item.equation().is_some(), is_stuck);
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

    /// Lowers a comparison as a test, or as what binds one of its sides. False if it must wait.
    fn constraint(
        &mut self,
        comparison: Comparison,
        sides @ [left, right]: &'a [Node; 2],
        is_equation: bool,
        is_stuck: bool,
    ) -> Fallible<bool> {
        let ready = sides.each_ref().map(|side| self.is_ready(side));
        let matches = |value: &Node, pattern: &Node, is_ready: bool| {
            is_equation && (!is_ready && pattern.is_pattern() || value.variable().is_some() && pattern.is_composite())
        };
        let (value, pattern) = match ready {
            [true, _] if matches(left, right, ready[1]) => (left, right),
            [_, true] if matches(right, left, ready[0]) => (right, left),
            [true, true] => {
                let operands = self.operands(sides, None, false)?;
                if is_equation {
                    self.note_binder(left, &operands[1], Comparison::Equal);
                    self.note_binder(right, &operands[0], Comparison::Equal);
                }
                return self.compare(comparison, operands, left.span.to(right.span)).map(|()| true);
            }
            _ => return Ok(false),
        };
        let matches_null = comparison == Comparison::Same || pattern.is_composite();
        if matches_null && !is_stuck && ready != [true, true] {
            return Ok(false);
        }
        let floor = pattern.variable().and_then(|written| self.floor(written));
        let wanted = floor.map(|floor| floor.ty.clone()).or_else(|| self.hints.of(pattern));
        let lowered = self.expr(value, wanted.as_ref())?;
        let loose = self.scope.loose.len();
        self.take_apart(lowered, pattern, comparison)?;
        self.scope.loose.truncate(loose);
        if let Some(written) = pattern.variable() {
            self.define(written, value);
            if let (Some(original), Some(copy)) = (self.bindable(value, Comparison::Equal), self.bound[written]) {
                self.copies.push((written, original, self.typed(copy.variable).typing));
            }
        }
        Ok(true)
    }

    /// Notes what follows from the equation that has just bound a variable.
    fn define(&mut self, written: Var, value: &'a Node) {
        let is_uncounted = |node: &Node| node.variable().is_some_and(|one| !self.rule.variables.is_settled(one));
        let computed_at = value.find(&is_uncounted).is_none().then_some(value.span);
        let has_one_binder = self.floor(written).is_none_or(Typing::is_constant);
        let size = self.definition_size(value).filter(|size| has_one_binder && *size <= MOST_DEFINITION_NODES);
        if let Some(binding) = &mut self.bound[written] {
            binding.computed_at = computed_at;
            binding.definition = size.map(|size| Definition { node: value, size });
        }
    }

    /// The size of a node that can be a [`Definition`].
    fn definition_size(&self, node: &Node) -> Option<usize> {
        match &node.kind {
            Kind::Constant(constant) => (!constant.own_types().is_empty()).then_some(1),
            Kind::Variable(variable) => Some(1 + self.bound[*variable]?.definition?.size),
            _ if node.is_exact() => {
                node.arguments.iter().try_fold(1, |size, argument| Some(size + self.definition_size(argument)?))
            }
            _ => None,
        }
    }

    fn compare(&mut self, comparison: Comparison, sides: Vec<Typed>, span: Span) -> Fallible<()> {
        let [left, right] = self.unify(sides, span)?.0.try_into().expect("a comparison has two sides");
        self.literals.push(Literal::Compare(comparison, left, right));
        Ok(())
    }

    /// Makes the value equal to a node that is a pattern, or is ready.
    fn take_apart(&mut self, value: Typed, node: &'a Node, comparison: Comparison) -> Fallible<()> {
        let is_ready = self.is_ready(node);
        let is_constant = is_ready && node.find(&|node| node.variable().is_some()).is_none();
        match node.kind {
            Kind::Any => {}
            Kind::Variable(written) if !is_ready => {
                self.bind(written, value);
                // An atom has the variable, so the equation is a test, which NULL fails.
                if comparison == Comparison::Equal && self.is_in_pattern[written] {
                    let value = self.expr(node, None)?;
                    let null = Typed::null(value.ty().clone());
                    self.compare(Comparison::Distinct, vec![value, null], node.span)?;
                }
            }
            Kind::As(_) if !is_ready => self.take_apart(value, &node.arguments[0], comparison)?,
            Kind::Record | Kind::Branch(..) if !is_constant => self.unpack(value, node)?,
            _ => {
                if comparison == Comparison::Same {
                    self.note_binder(node, &value, comparison);
                }
                let other = self.expr(node, Some(value.ty()).filter(|_| !value.typing.is_unknown()))?;
                self.compare(comparison, vec![value, other], node.span)?;
            }
        }
        Ok(())
    }

    fn range(&mut self, written: Var, bounds: &[Node], span: Span) -> Fallible<()> {
        if let [list] = bounds {
            return self.elements(written, list, span);
        }
        let wanted = self.hints.of_variable(written).filter(is_primitive_number);
        let bounds = self.operands(bounds, wanted.as_ref(), false)?;
        let (bounds, Typing { ty, .. }) = self.unify(bounds, span)?;
        if !is_primitive_number(&ty) {
            return Err(fault(span, format!("type clash: `range` takes numbers, not {}", self.show(&ty))));
        }
        let lowered = self.fresh(Typing::firm(ty));
        self.literals.push(Literal::Range(lowered, bounds));
        self.generated(written, lowered, span)
    }

    /// Gives a variable each value of a range or a list.
    pub fn generated(&mut self, written: Var, lowered: Variable, span: Span) -> Fallible<()> {
        if self.bound[written].is_none() && !self.rule.variables.is_counted(written) {
            self.scope.loose.push(lowered);
        }
        self.yield_to(written, lowered, span)
    }
}
