//! Types expressions from their variables up. Constants and records adapt to what is beside them.

use super::body::Lowerer;
use super::coercion::{self, Certainty, cast, convert, is_primitive_number, is_written_as_text};
use super::flat::{Kind, Node};
use super::hints::is_overloaded;
use crate::front::source::{Fallible, Span, counted, fault};
use crate::front::syntax::Constant;
use crate::front::types::record_constructors;
use crate::ir::*;

/// Whether its type depends on where it stands.
fn is_open(node: &Node) -> bool {
    matches!(node.kind, Kind::Constant(_) | Kind::Record) || is_overloaded(node) && node.arguments.iter().all(is_open)
}

impl Lowerer<'_> {
    pub fn ty(&self, expr: &Expr) -> Type {
        expr.ty(&self.variables).clone()
    }

    pub fn show(&self, ty: &Type) -> String {
        self.schema.program.show_type(ty)
    }

    pub fn certainty(&self, expr: &Expr) -> Certainty {
        match expr {
            Expr::Variable(variable) => self.traits[*variable].certainty,
            Expr::Constant(Value::Null, _) => Certainty::Unknown,
            Expr::Constant(..) => Certainty::Constant,
            Expr::Call(function, _, ty) => {
                let read: Vec<_> =
                    expr.variables().into_iter().map(|variable| self.traits[variable].certainty).collect();
                let has_own_type = matches!(function, Function::Cast | Function::Construct(_));
                match read.iter().max() {
                    _ if read.contains(&Certainty::Unknown) && !has_own_type => Certainty::Unknown,
                    Some(Certainty::Constant) if *ty == Type::Int64 && !has_own_type => Certainty::Constant,
                    _ => Certainty::Firm,
                }
            }
        }
    }

    /// `wanted` is a wish: the caller checks the result's type.
    pub fn expr(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Expr> {
        match &node.kind {
            Kind::Variable(_) | Kind::Any => {
                let bound = node.variable().and_then(|variable| self.bound[variable]);
                bound.map(Expr::Variable).ok_or_else(|| self.unbound(node))
            }
            Kind::Constant(constant) => self.constant(constant, wanted, node.span),
            Kind::Record | Kind::Branch(..) => self.construct(node, wanted),
            Kind::As(ty) => {
                let value = self.expr(&node.arguments[0], Some(ty))?;
                self.reinterpret(value, ty, node.span)
            }
            _ => {
                let is_overloaded = is_overloaded(node);
                let wanted = wanted.filter(|ty| is_overloaded && is_primitive_number(ty));
                let operands = match is_overloaded {
                    true => self.operands(&node.arguments, wanted, matches!(node.kind, Kind::Operator(_)))?,
                    false => self.arguments(&node.arguments)?,
                };
                self.apply(node, operands)
            }
        }
    }

    /// Lowers arguments that have nothing to do with each other, but that `null` takes another's type.
    fn arguments(&mut self, nodes: &[Node]) -> Fallible<Vec<Expr>> {
        let mut arguments = Vec::with_capacity(nodes.len());
        for node in nodes {
            arguments.push(self.expr(node, None)?);
        }
        let is_null = |argument: &Expr| matches!(argument, Expr::Constant(Value::Null, _));
        if let Some(ty) = arguments.iter().find(|argument| !is_null(argument)).map(|argument| self.ty(argument)) {
            arguments
                .iter_mut()
                .filter(|argument| is_null(argument))
                .for_each(|null| *null = Expr::Constant(Value::Null, ty.clone()));
        }
        Ok(arguments)
    }

    /// Lowers nodes that should have one type: first those that have a type of their own.
    pub fn operands(&mut self, nodes: &[Node], wanted: Option<&Type>, is_arithmetic: bool) -> Fallible<Vec<Expr>> {
        let mut lowered = Vec::with_capacity(nodes.len());
        for node in nodes {
            lowered.push(if is_open(node) { None } else { Some(self.expr(node, wanted)?) });
        }
        let leader = lowered.iter().flatten().next();
        let is_single = !is_arithmetic && matches!(leader, Some(Expr::Variable(one)) if self.traits[*one].single);
        let mut shared = leader.map(|leader| self.ty(leader)).or_else(|| self.hints.of_all(nodes)).or(wanted.cloned());
        // `nil` and `null` come last, as they have the least to go by.
        for is_last in [false, true] {
            for (node, slot) in nodes.iter().zip(&mut lowered).filter(|(_, slot)| slot.is_none()) {
                if is_last || !matches!(node.kind, Kind::Constant(Constant::Nil | Constant::Null)) {
                    let operand = self.open_operand(node, shared.as_ref(), is_arithmetic, is_single)?;
                    shared.get_or_insert_with(|| self.ty(&operand));
                    *slot = Some(operand);
                }
            }
        }
        Ok(lowered.into_iter().flatten().collect())
    }

    fn open_operand(
        &mut self,
        node: &Node,
        beside: Option<&Type>,
        is_arithmetic: bool,
        is_single: bool,
    ) -> Fallible<Expr> {
        let wanted = match (&node.kind, beside) {
            // A factor keeps its own digits, since scales add up.
            (Kind::Constant(constant), Some(Type::Decimal { .. })) if is_arithmetic => constant.decimal_type(),
            // In `day - "2024-01-01"` the text is a date, and in `day - "1 week"` an interval.
            (Kind::Constant(Constant::Text(text)), Some(ty)) if is_arithmetic && is_written_as_text(ty) => {
                let is_date = text.get(..10).and_then(crate::front::constants::date).is_some();
                Some(if is_date { ty.clone() } else { Type::Interval })
            }
            _ => beside.cloned(),
        };
        Ok(match self.expr(node, wanted.as_ref())? {
            Expr::Constant(Value::Float(value), ty) if is_single => {
                Expr::Constant(Value::Float((value as f32).into()), ty)
            }
            operand => operand,
        })
    }

    /// Casts the values to the type that they have in common.
    pub fn unify(&self, values: Vec<Expr>, span: Span) -> Fallible<(Vec<Expr>, Type)> {
        let (mut ty, mut certainty) = (self.ty(&values[0]), self.certainty(&values[0]));
        for value in &values[1..] {
            let next = (&self.ty(value), self.certainty(value));
            ty = coercion::common((&ty, certainty), next).ok_or_else(|| {
                let [first, other] = [&values[0], value].map(|value| self.describe(value));
                fault(span, format!("type clash: {first} cannot be compared with {other}"))
                    .help("`to_number`, `to_float`, `to_string` and `as(x, type)` convert")
            })?;
            certainty = certainty.max(next.1);
        }
        let cast_one = |value: Expr| {
            let from = self.ty(&value);
            cast(value, &from, &ty)
        };
        Ok((values.into_iter().map(cast_one).collect(), ty))
    }

    pub fn describe(&self, value: &Expr) -> String {
        let ty = self.show(&self.ty(value));
        match value {
            Expr::Variable(variable) => match self.variables[*variable].name.as_str() {
                "_" => format!("a column of type {ty}"),
                name => format!("`{name}` of type {ty}"),
            },
            _ => format!("a value of type {ty}"),
        }
    }

    /// Converts a value for a column or a field. `target` describes that.
    pub fn assign(&self, value: Expr, to: &Type, span: Span, target: impl Fn() -> String) -> Fallible<Expr> {
        let from = self.ty(&value);
        if from != *to && !coercion::assigns((&from, self.certainty(&value)), to) {
            let message = format!("type clash: {} is {}, but gets {}", target(), self.show(to), self.describe(&value));
            return Err(fault(span, message));
        }
        Ok(convert(value, &from, to))
    }

    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    fn constant(&mut self, constant: &Constant, wanted: Option<&Type>, span: Span) -> Fallible<Expr> {
        let composites = &self.schema.program.composites;
        let decimal = constant.decimal_type().filter(|_| matches!(wanted, Some(Type::Decimal { .. })));
        let mut types = wanted.into_iter().chain(&decimal).chain(constant.own_types());
        match (types.find_map(|ty| Some(Expr::Constant(constant.value(ty, composites)?, ty.clone()))), wanted) {
            (Some(text @ Expr::Constant(_, Type::Text)), Some(ty)) if is_written_as_text(ty) => {
                Ok(cast(text, &Type::Text, ty))
            }
            (Some(value), _) => Ok(value),
            (None, _) if *constant == Constant::Nil => {
                let nil = Value::Composite { constructor: 1, fields: Vec::new() };
                Ok(Expr::Constant(nil, self.anonymous_record(Vec::new())))
            }
            (None, _) => Err(fault(span, "this number is too large for any type")),
        }
    }

    /// The type of a record that no declaration gives one.
    fn anonymous_record(&mut self, fields: Vec<Type>) -> Type {
        let shown: Vec<_> = fields.iter().map(|ty| self.show(ty)).collect();
        let mut name = format!("[{}]", shown.join(", "));
        name.truncate(name.floor_char_boundary(100));
        let fields = fields.into_iter().enumerate().map(|(index, ty)| Column { name: format!("{}", index + 1), ty });
        let record = Composite { name, is_record: true, constructors: record_constructors(fields.collect()) };
        let composites = &mut self.schema.program.composites;
        Type::Composite(composites.iter().position(|known| *known == record).unwrap_or_else(|| {
            composites.push(record);
            composites.len() - 1
        }))
    }

    /// Checks a record or a branch against the type, and gives its constructor and fields.
    #[inline(never)]
    pub fn constructor(&self, node: &Node, ty: &Type) -> Fallible<(CompositeId, usize, Vec<Column>)> {
        let composites = &self.schema.program.composites;
        let (id, constructor) = match (&node.kind, ty) {
            (Kind::Branch(id, constructor), Type::Composite(wanted)) if id == wanted => (*id, *constructor),
            (Kind::Record, Type::Composite(id)) if composites[*id].is_record => (*id, 0),
            (kind, _) => {
                let found = if let Kind::Branch(id, _) = kind { &composites[*id].name } else { "a record" };
                return Err(fault(node.span, format!("type clash: expected {}, found {found}", self.show(ty))));
            }
        };
        let Constructor { name, fields } = &composites[id].constructors[constructor];
        if fields.len() != node.arguments.len() {
            let name = if composites[id].is_record { &composites[id].name } else { name };
            let has = counted(fields.len(), "field");
            return Err(fault(node.span, format!("`{name}` has {has}, but this has {}", node.arguments.len())));
        }
        Ok((id, constructor, fields.clone()))
    }

    #[inline(never)]
    fn construct(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Expr> {
        let (id, constructor, columns) = match (&node.kind, wanted) {
            (Kind::Branch(id, _), _) | (_, Some(Type::Composite(id))) => {
                self.constructor(node, &Type::Composite(*id))?
            }
            _ => {
                let fields = self.arguments(&node.arguments)?;
                let ty = self.anonymous_record(fields.iter().map(|field| self.ty(field)).collect());
                return Ok(Expr::Call(Function::Construct(0), fields, ty));
            }
        };
        let mut fields = Vec::with_capacity(columns.len());
        for (field, column) in node.arguments.iter().zip(&columns) {
            let value = self.expr(field, Some(&column.ty))?;
            fields.push(self.assign(value, &column.ty, field.span, || format!("the field `{}`", column.name))?);
        }
        Ok(constructed(id, constructor, fields))
    }
}

fn constructed(id: CompositeId, constructor: usize, fields: Vec<Expr>) -> Expr {
    if !fields.iter().all(|field| matches!(field, Expr::Constant(..))) {
        return Expr::Call(Function::Construct(constructor), fields, Type::Composite(id));
    }
    let values =
        fields.into_iter().filter_map(|field| if let Expr::Constant(value, _) = field { Some(value) } else { None });
    Expr::Constant(Value::Composite { constructor, fields: values.collect() }, Type::Composite(id))
}
