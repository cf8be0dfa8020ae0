//! Types expressions from their variables up. Constants and records adapt to what is beside them.

use super::body::Lowerer;
use super::coercion::{self, Typed, cast};
use super::flat::{Kind, Node};
use super::lists::is_nested_function;
use super::typing::{Certainty, Spelling, Typing, combine, is_primitive_number, is_written_as_text};
use crate::front::source::{Fallible, Span, fault};
use crate::front::syntax::Constant;
use crate::ir::{Expr, Type};

/// Asks a constant to be the DECIMAL of just its own digits, as a factor must, since scales add up.
const OWN_DIGITS: Type = Type::Decimal { precision: 0, scale: 0 };

impl Lowerer<'_> {
    pub fn show(&self, ty: &Type) -> String {
        self.schema.program.show_type(ty)
    }

    /// Whether its type depends on where it stands.
    fn is_open(&self, node: &Node) -> bool {
        match node.kind {
            Kind::Constant(_) | Kind::Record => true,
            Kind::Variable(variable) => self.bound[variable].as_ref().is_some_and(|binding| {
                binding.definition.is_some() || self.traits[binding.variable].certainty == Certainty::Unknown
            }),
            _ => node.takes_type_of_arguments() && node.arguments.iter().all(|argument| self.is_open(argument)),
        }
    }

    /// `wanted` is a wish: the caller checks the result's type.
    pub fn expr(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        match &node.kind {
            Kind::Variable(_) | Kind::Any => self.read(node, wanted),
            Kind::Constant(constant) => self.constant(constant, wanted, node.span),
            Kind::Record | Kind::Branch(..) => self.construct(node, wanted),
            Kind::User(function) => self.user_call(function, node),
            Kind::As(ty) => {
                let value = self.expr(&node.arguments[0], Some(ty).filter(|ty| **ty != Type::Text))?;
                self.reinterpret(value, ty, node.span)
            }
            Kind::Cast(ty) => self.sql_cast(&node.arguments[0], ty, node.span),
            Kind::Sql(form) => self.sql_form(*form, node, wanted),
            Kind::Call(name) if is_nested_function(name) => self.nested_function(name, node, wanted),
            _ if node.is_overloaded() => {
                let wanted = match wanted {
                    Some(Type::Decimal { .. }) if node.is_exact() => Some(&OWN_DIGITS),
                    other => other.filter(|ty| is_primitive_number(ty)),
                };
                let operands = self.operands(&node.arguments, wanted, matches!(node.kind, Kind::Operator(_)))?;
                self.apply(node, operands)
            }
            _ => {
                let arguments = self.arguments(&node.arguments)?;
                self.apply(node, arguments)
            }
        }
    }

    /// A variable's value. One that stands for constants adapts as they would in its place.
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    fn read(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let Some(binding) = node.variable().and_then(|variable| self.bound[variable]) else {
            return Err(self.unbound(node));
        };
        let value = self.typed(binding.variable);
        Ok(match (wanted.filter(|wanted| *wanted != value.ty()), binding.definition) {
            (Some(wanted), _) if value.typing.is_unknown() && *wanted != OWN_DIGITS => Typed::null(wanted.clone()),
            (Some(wanted), Some(definition)) => {
                let adapted = self.expr(definition.node, Some(wanted))?;
                if adapted.ty() == value.ty() { value } else { adapted }
            }
            _ => value,
        })
    }

    /// Lowers arguments that have nothing to do with each other, but that NULL takes another's type.
    pub fn arguments(&mut self, nodes: &[Node]) -> Fallible<Vec<Typed>> {
        let mut arguments = Vec::with_capacity(nodes.len());
        for node in nodes {
            arguments.push(self.expr(node, None)?);
        }
        if let Some(ty) = arguments.iter().find(|argument| !argument.typing.is_unknown()).map(Typed::ty).cloned() {
            for null in arguments.iter_mut().filter(|argument| argument.typing.is_unknown()) {
                *null = Typed::null(ty.clone());
            }
        }
        Ok(arguments)
    }

    /// Lowers nodes that should have one type: first those that have a type of their own.
    pub fn operands(&mut self, nodes: &[Node], wanted: Option<&Type>, is_arithmetic: bool) -> Fallible<Vec<Typed>> {
        let mut lowered = Vec::with_capacity(nodes.len());
        for node in nodes {
            lowered.push(if self.is_open(node) { None } else { Some(self.expr(node, wanted)?) });
        }
        let mut shared = self.shared_type(nodes, &lowered, wanted);
        // `nil` and `null` come last, as they have the least to go by.
        for is_last in [false, true] {
            for (node, slot) in nodes.iter().zip(&mut lowered).filter(|(_, slot)| slot.is_none()) {
                if is_last || !matches!(node.kind, Kind::Constant(Constant::Nil | Constant::Null)) {
                    let wanted = if is_arithmetic { self.operand_type(node, shared.as_ref()) } else { shared.clone() };
                    let operand = slot.insert(self.expr(node, wanted.as_ref())?);
                    shared.get_or_insert_with(|| operand.ty().clone());
                }
            }
        }
        Ok(lowered.into_iter().flatten().collect())
    }

    /// The type that the open ones of some operands should take.
    #[inline(never)]
    fn shared_type(&self, nodes: &[Node], lowered: &[Option<Typed>], wanted: Option<&Type>) -> Option<Type> {
        let typed = lowered.iter().flatten().filter(|operand| !operand.typing.is_unknown());
        match typed.min_by_key(|operand| operand.typing.is_constant()) {
            Some(leader) => Some(leader.ty().clone()),
            None if wanted == Some(&OWN_DIGITS) => Some(OWN_DIGITS),
            None => self.hints.of_all(nodes).or(wanted.cloned()),
        }
    }

    /// The type that an open operand should take in arithmetic with a value of this one.
    #[inline(never)]
    fn operand_type(&self, node: &Node, beside: Option<&Type>) -> Option<Type> {
        match (&self.spelled(node).kind, beside?) {
            (_, Type::Decimal { .. }) => Some(OWN_DIGITS),
            // In `day - "2024-01-01"` the text is a date, and in `day - "1 week"` an interval.
            (Kind::Constant(Constant::Text(text)), ty) if is_written_as_text(ty) => {
                let is_date = text.get(..10).and_then(crate::front::constants::date).is_some();
                Some(if is_date { ty.clone() } else { Type::Interval })
            }
            (_, ty) => Some(ty.clone()),
        }
    }

    /// The constants that the node stands for, if it is such a variable, or else the node.
    fn spelled<'n>(&'n self, node: &'n Node) -> &'n Node {
        let definition = node.variable().and_then(|variable| self.bound[variable]?.definition);
        definition.map_or(node, |definition| self.spelled(definition.node))
    }

    /// Casts the values to the type that they have in common.
    pub fn unify(&self, values: Vec<Typed>, span: Span) -> Fallible<(Vec<Expr>, Typing)> {
        let Some(typing) = combine(values.iter().map(|value| &value.typing), Typing::compared) else {
            let clashes = |other: &&Typed| values[0].typing.compared(&other.typing).is_none();
            let other = values.iter().find(clashes).unwrap_or(&values[values.len() - 1]);
            let [first, other] = [&values[0], other].map(|value| self.describe(value));
            return Err(fault(span, format!("type clash: {first} cannot be compared with {other}"))
                .help("`to_number`, `to_float`, `to_string` and `as(x, type)` convert"));
        };
        Ok((values.into_iter().map(|value| value.widened(&typing)).collect(), typing))
    }

    pub fn describe(&self, value: &Typed) -> String {
        let ty = self.show(value.ty());
        match value.expr {
            Expr::Variable(variable) => match self.variables[variable].name.as_str() {
                "_" => format!("a column of type {ty}"),
                name => format!("`{name}` of type {ty}"),
            },
            _ => format!("a value of type {ty}"),
        }
    }

    /// Converts a value for a column or a field. `target` describes that.
    pub fn assign(&self, value: Typed, to: &Type, span: Span, target: impl Fn() -> String) -> Fallible<Expr> {
        Ok(self.assignable(value, to, span, target)?.beside(to).into_type(to))
    }

    /// The value, if a column of this type can take it. A variable that joins an integer with a
    /// float is still that integer.
    pub fn assignable(&self, value: Typed, to: &Type, span: Span, target: impl Fn() -> String) -> Fallible<Typed> {
        if coercion::assigns(&value.typing, to) {
            return Ok(value);
        }
        let narrowest = if let Expr::Variable(variable) = value.expr { self.traits[variable].narrowest } else { None };
        narrowest.map(|form| self.typed(form)).filter(|form| coercion::assigns(&form.typing, to)).ok_or_else(|| {
            fault(span, format!("type clash: {} is {}, but gets {}", target(), self.show(to), self.describe(&value)))
        })
    }

    #[inline(never)]
    fn constant(&mut self, constant: &Constant, wanted: Option<&Type>, span: Span) -> Fallible<Typed> {
        let decimal = constant.decimal_type().filter(|_| matches!(wanted, Some(Type::Decimal { .. })));
        let wanted = wanted.filter(|wanted| **wanted != OWN_DIGITS);
        let composites = &self.schema.program.composites;
        let mut types = wanted.into_iter().chain(&decimal).chain(constant.own_types());
        let found = types.find_map(|ty| Some((constant.value(ty, composites)?, ty.clone())));
        let spelling = Spelling::of(constant);
        let (expr, ty) = match (found, wanted) {
            (Some((_, ty)), _) if *constant == Constant::Null => return Ok(Typed::null(ty)),
            (Some((text, Type::Text)), Some(wanted)) if is_written_as_text(wanted) => {
                let ty = spelling.read_as(wanted);
                (cast(Expr::Constant(text, Type::Text), &Type::Text, &ty), ty)
            }
            (Some((value, ty)), _) => (Expr::Constant(value, ty.clone()), ty),
            (None, _) if *constant == Constant::Nil => return Ok(self.anonymous_nil()),
            (None, _) => return Err(fault(span, "this number is too large for any type")),
        };
        Ok(Typed { expr, typing: Typing { ty, certainty: Certainty::Constant(spelling) } })
    }
}
