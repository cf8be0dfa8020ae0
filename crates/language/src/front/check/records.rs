//! Builds records and branches, and takes them apart.
//!
//! A record is one value, so its fields match as IS NOT DISTINCT FROM does: `[1, y]` finds
//! `[1, null]` when `y` is NULL, whether it is built or is a pattern.

use super::body::{Lowerer, Task};
use super::coercion::Typed;
use super::flat::{Kind, Node};
use super::typing::Typing;
use crate::front::source::{Fallible, counted, fault};
use crate::front::types::record_constructors;
use crate::ir::{Column, Comparison, Composite, CompositeId, Constructor, Expr, Function, Literal, Term, Type, Value};

impl<'a> Lowerer<'a> {
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn construct(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let (id, constructor, columns) = match (&node.kind, wanted) {
            (Kind::Branch(id, _), _) | (_, Some(Type::Composite(id))) => {
                self.constructor(node, &Type::Composite(*id))?
            }
            _ => {
                let fields = self.arguments(&node.arguments)?;
                return Ok(self.anonymous_record(fields));
            }
        };
        let mut fields = Vec::with_capacity(columns.len());
        for (field, column) in node.arguments.iter().zip(&columns) {
            let value = self.expr(field, Some(&column.ty))?;
            fields.push(self.assign(value, &column.ty, field.span, || format!("the field `{}`", column.name))?);
        }
        Ok(Typed::firm(constructed(id, constructor, fields), Type::Composite(id)))
    }

    /// Matches a value with a record or a branch that has variables or `_`.
    #[inline(never)]
    pub fn unpack(&mut self, value: Typed, node: &'a Node) -> Fallible<()> {
        if value.typing.is_unknown() {
            self.match_nothing(node);
            return Ok(());
        }
        let ty = value.ty().clone();
        let (composite, constructor, columns) = self.constructor(node, &ty)?;
        let value = self.variable(value);
        // With both literals, a plan can start from the record or from its fields.
        if self.is_ready(node) && self.builds_exactly(node, &ty) {
            let built = self.expr(node, Some(&ty))?;
            self.literals.push(Literal::Compare(Comparison::Equal, Expr::Variable(value), built.expr));
        }
        let mut bindings = Vec::new();
        let mut fields = Vec::with_capacity(columns.len());
        for (field, column) in node.arguments.iter().zip(columns) {
            let typing = Typing::firm(column.ty);
            let constant = ground(field, &typing.ty, &self.schema.program.composites);
            fields.push(match constant.filter(|constant| *constant != Value::Null) {
                _ if self.is_ignored(field) => Term::Any,
                Some(constant) => Term::Constant(constant),
                None => {
                    let variable = self.fresh(typing);
                    bindings.push((variable, field));
                    Term::Variable(variable)
                }
            });
        }
        self.literals.push(Literal::Unpack { value, composite, constructor, fields });
        for (variable, field) in bindings {
            match field.variable().filter(|_| self.is_unbound(field)) {
                Some(written) => self.bind(written, self.typed(variable)),
                None => self.scope.tasks.push(Task::Match(variable, field, Comparison::Same)),
            }
        }
        Ok(())
    }

    /// Whether a ready node makes a value of this type without a clash, and rounds no field.
    pub fn builds_exactly(&mut self, node: &Node, ty: &Type) -> bool {
        if !node.is_composite() {
            let holds = |value: Typed| value.typing.common(&Typing::firm(ty.clone())).is_some_and(|all| all.ty == *ty);
            return self.expr(node, Some(ty)).is_ok_and(holds);
        }
        let Ok((_, _, columns)) = self.constructor(node, ty) else { return false };
        node.arguments.iter().zip(&columns).all(|(field, column)| self.builds_exactly(field, &column.ty))
    }

    /// A record that no declaration gives a type.
    #[inline(never)]
    fn anonymous_record(&mut self, fields: Vec<Typed>) -> Typed {
        let ty = self.anonymous_type(fields.iter().map(|field| field.ty().clone()).collect());
        let fields = fields.into_iter().map(|field| field.expr).collect();
        Typed::firm(Expr::Call(Function::Construct(0), fields, ty.clone()), ty)
    }

    pub fn anonymous_nil(&mut self) -> Typed {
        let ty = self.anonymous_type(Vec::new());
        Typed::firm(Expr::Constant(Value::Composite { constructor: 1, fields: Vec::new() }, ty.clone()), ty)
    }

    fn anonymous_type(&mut self, fields: Vec<Type>) -> Type {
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
    fn constructor(&self, node: &Node, ty: &Type) -> Fallible<(CompositeId, usize, Vec<Column>)> {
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
}

fn constructed(id: CompositeId, constructor: usize, fields: Vec<Expr>) -> Expr {
    if !fields.iter().all(|field| matches!(field, Expr::Constant(..))) {
        return Expr::Call(Function::Construct(constructor), fields, Type::Composite(id));
    }
    let values =
        fields.into_iter().filter_map(|field| if let Expr::Constant(value, _) = field { Some(value) } else { None });
    Expr::Constant(Value::Composite { constructor, fields: values.collect() }, Type::Composite(id))
}

/// The node's value as one of this type, if it is made of constants that fit exactly.
pub fn ground(node: &Node, ty: &Type, composites: &[Composite]) -> Option<Value> {
    let (id, constructor) = match (&node.kind, ty) {
        (Kind::Constant(constant), _) => return constant.value(ty, composites),
        (Kind::Record, Type::Composite(id)) if composites[*id].is_record => (*id, 0),
        (Kind::Branch(id, constructor), Type::Composite(wanted)) if id == wanted => (*id, *constructor),
        _ => return None,
    };
    let columns = &composites[id].constructors[constructor].fields;
    let mut fields = Vec::with_capacity(columns.len());
    for (field, column) in node.arguments.iter().zip(columns) {
        fields.push(ground(field, &column.ty, composites)?);
    }
    (node.arguments.len() == columns.len()).then_some(Value::Composite { constructor, fields })
}
