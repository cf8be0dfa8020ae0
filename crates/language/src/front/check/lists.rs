//! Types the functions on LISTs, STRUCTs and JSON, and `x in list`.
//!
//! A list that has had no element but NULL has [`Type::untyped`] elements, and takes the type of any other list.

use super::body::Lowerer;
use super::coercion::{Typed, cast};
use super::flat::{Kind, Node, Var};
use super::schema::position;
use super::typing::{Typing, common_type, is_written_as_text};
use crate::Code;
use crate::front::source::{Fallible, Fault, Span, counted, fault, listed};
use crate::front::syntax::{Constant, SqlForm};
use crate::front::types::require_depth;
use crate::ir::{Expr, Function, Literal, Nested, NestedFunction, Type, Value};

/// Each with the number of its arguments, if that is fixed.
pub const NESTED_FUNCTIONS: [(&str, Option<usize>); 12] = [
    ("list_value", None),
    ("list_append", Some(2)),
    ("list_prepend", Some(2)),
    ("list_concat", None),
    ("list_contains", Some(2)),
    ("list_extract", Some(2)),
    ("list_reverse", Some(1)),
    ("len", Some(1)),
    (Function::STRING_SPLIT, Some(2)),
    (Function::ARRAY_TO_STRING, Some(2)),
    ("struct_extract", Some(2)),
    (Function::JSON_EXTRACT_STRING, Some(2)),
];

pub fn is_nested_function(name: &str) -> bool {
    NESTED_FUNCTIONS.iter().any(|(known, _)| *known == name)
}

/// The type of a list of such values.
pub fn list_typing(element: &Typing) -> Typing {
    Typing::firm(Type::list_of(&if element.is_unknown() { Type::untyped() } else { element.ty.clone() }))
}

pub fn nested_call(function: NestedFunction, arguments: Vec<Expr>, ty: Type) -> Expr {
    Expr::Call(Function::Nested(function), arguments, ty)
}

fn call(function: Function, arguments: Vec<Expr>, ty: Type) -> Typed {
    if ty.is_untyped() {
        Typed::null(Type::Int64)
    } else {
        Typed::firm(Expr::Call(function, arguments, ty.clone()), ty)
    }
}

fn nested(function: NestedFunction, arguments: Vec<Expr>, ty: Type) -> Typed {
    call(Function::Nested(function), arguments, ty)
}

/// A lowered list, and the type of its elements.
struct List {
    expr: Expr,
    element: Type,
}

impl List {
    fn ty(&self) -> Type {
        Type::list_of(&self.element)
    }

    fn with_elements(self, element: &Type) -> Expr {
        let from = self.ty();
        cast(self.expr, &from, &Type::list_of(element))
    }
}

impl Lowerer<'_> {
    /// A call of one of [`NESTED_FUNCTIONS`].
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn nested_function(&mut self, name: &str, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let arguments = &node.arguments[..];
        let arity = NESTED_FUNCTIONS.iter().find(|(known, _)| *known == name).and_then(|(_, arity)| *arity);
        if let Some(arity) = arity.filter(|arity| *arity != arguments.len()) {
            let message = format!("`{name}` takes {}, not {}", counted(arity, "argument"), arguments.len());
            return Err(fault(node.span, message).code(Code::Function));
        }
        let result = match name {
            "list_value" => self.list_value(node, wanted)?,
            "list_concat" => self.concatenation(node, wanted)?,
            "list_append" => {
                let (list, element, ty) = self.with_element(name, &arguments[0], &arguments[1], wanted)?;
                nested(NestedFunction::ListAppend, vec![list, element], ty)
            }
            "list_prepend" => {
                let (list, element, ty) = self.with_element(name, &arguments[1], &arguments[0], wanted)?;
                let first = nested_call(NestedFunction::ListValue, vec![element], ty.clone());
                nested(NestedFunction::ListConcat, vec![first, list], ty)
            }
            "list_contains" => {
                let (list, element, _) = self.with_element(name, &arguments[0], &arguments[1], None)?;
                nested(NestedFunction::ListContains, vec![list, element], Type::Bool)
            }
            "list_extract" => {
                let List { expr, element } = self.list(name, &arguments[0], None)?;
                nested(
                    NestedFunction::ListExtract,
                    vec![expr, self.argument_as(name, &arguments[1], &Type::Int64)?],
                    element,
                )
            }
            "list_reverse" => {
                let list = self.list(name, &arguments[0], wanted)?;
                let ty = list.ty();
                nested(NestedFunction::ListReverse, vec![list.expr], ty)
            }
            "len" => match self.expr(&arguments[0], None)? {
                list if list.ty().element().is_some() => nested(NestedFunction::Len, vec![list.expr], Type::Int64),
                other => self.sql_function("length", vec![other], node.span)?,
            },
            "struct_extract" => self.field(&arguments[0], &arguments[1])?,
            _ => self.text_function(name, &arguments[0], &arguments[1])?,
        };
        require_depth(result.ty(), node.span)?;
        Ok(result)
    }

    /// Binds a variable to each element of a list.
    pub fn elements(&mut self, written: Var, list: &Node, span: Span) -> Fallible<()> {
        if matches!(list.kind, Kind::Sql(SqlForm::Values)) {
            return self.listed_values(written, &list.arguments, span);
        }
        let list = self.list("in", list, None)?;
        let typing = if list.element.is_untyped() {
            Typed::null(list.element.widest()).typing
        } else {
            Typing::firm(list.element)
        };
        let element = self.fresh(typing);
        self.literals.push(Literal::Range(element, vec![list.expr]));
        self.generated(written, element, span)
    }

    /// Binds a variable to each of some values. Constants among them still adapt to what the variable is compared with.
    fn listed_values(&mut self, written: Var, nodes: &[Node], span: Span) -> Fallible<()> {
        // Of the types that are written as text, only a date is read before the run.
        let wanted = self.hints.of_variable(written).filter(|ty| *ty == Type::Date || !is_written_as_text(ty));
        let values = self.operands(nodes, wanted.as_ref(), false)?;
        let (values, typing) =
            if values.is_empty() { (Vec::new(), Typing::unknown()) } else { self.unify(values, span)? };
        let ty = Type::list_of(&typing.ty);
        require_depth(&ty, span)?;
        let element = self.fresh(typing);
        self.literals.push(Literal::Range(element, vec![nested_call(NestedFunction::ListValue, values, ty)]));
        self.generated(written, element, span)
    }

    fn list(&mut self, function: &str, node: &Node, wanted: Option<&Type>) -> Fallible<List> {
        let value = self.expr(node, wanted.filter(|wanted| wanted.element().is_some()))?;
        if let Some(element) = value.ty().element() {
            return Ok(List { expr: value.expr, element });
        } else if value.typing.is_unknown() {
            let element = Type::untyped();
            return Ok(List { expr: Expr::Constant(Value::Null, Type::list_of(&element)), element });
        }
        let clash =
            fault(node.span, format!("type clash: `{function}` takes a list, but gets {}", self.describe(&value)));
        Err(clash.help(match value.ty() {
            Type::Text => "`as(text, symbol[])` reads a list from JSON, and `string_split` cuts a text into one",
            _ => "`list_value(a, b)` makes a list, while `[a, b]` is a record",
        }))
    }

    fn argument_as(&mut self, function: &str, node: &Node, ty: &Type) -> Fallible<Expr> {
        let value = self.expr(node, Some(ty))?;
        self.assign(value, ty, node.span, || format!("this argument of `{function}`"))
    }

    fn list_value(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let wanted = wanted.and_then(Type::element).filter(|element| !element.is_untyped());
        let values = self.operands(&node.arguments, wanted.as_ref(), false)?;
        if values.iter().all(|value| value.typing.is_unknown()) {
            let element = wanted.unwrap_or_else(Type::untyped);
            let nulls = vec![Expr::Constant(Value::Null, element.widest()); values.len()];
            return Ok(nested(NestedFunction::ListValue, nulls, Type::list_of(&element)));
        }
        let (elements, typing) = self.unify(values, node.span)?;
        Ok(nested(NestedFunction::ListValue, elements, Type::list_of(&typing.ty)))
    }

    fn concatenation(&mut self, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let mut lists = Vec::new();
        let mut shared = Type::list_of(&Type::untyped());
        for argument in &node.arguments {
            let list = self.list("list_concat", argument, wanted)?;
            shared = common_type(&shared, &list.ty()).ok_or_else(|| self.misfit(&list.ty(), &shared, argument.span))?;
            lists.push(list);
        }
        let element = shared.element().expect("the common type of lists is one");
        if lists.len() < 2 {
            return Err(fault(node.span, "`list_concat` takes two lists or more").code(Code::Function));
        }
        let joined = |first, second| nested_call(NestedFunction::ListConcat, vec![first, second], shared.clone());
        let mut lists: Vec<_> = lists.into_iter().map(|list| list.with_elements(&element)).collect();
        // By pairs, so that the call is not as deep as it is long.
        while lists.len() > 1 {
            let mut left = std::mem::take(&mut lists).into_iter();
            while let Some(first) = left.next() {
                lists.push(left.next().into_iter().fold(first, joined));
            }
        }
        Ok(Typed::firm(lists.remove(0), shared))
    }

    /// A list and a value, both converted so that the value could be an element, and the list's type then.
    fn with_element(
        &mut self,
        function: &str,
        list: &Node,
        value: &Node,
        wanted: Option<&Type>,
    ) -> Fallible<(Expr, Expr, Type)> {
        let list = self.list(function, list, wanted)?;
        let own = Some(list.element.clone()).filter(|element| !element.is_untyped());
        let span = value.span;
        let value = self.expr(value, own.as_ref())?;
        let element = match own {
            _ if value.typing.is_unknown() => list.element.clone(),
            None => value.ty().clone(),
            Some(own) => {
                Typing::firm(own).common(&value.typing).ok_or_else(|| self.misfit(value.ty(), &list.ty(), span))?.ty
            }
        };
        let value = value.beside(&element).into_type(&element.widest());
        Ok((list.with_elements(&element), value, Type::list_of(&element)))
    }

    fn misfit(&self, value: &Type, list: &Type, span: Span) -> Box<Fault> {
        fault(span, format!("type clash: {} does not go with a list of type {}", self.show(value), self.show(list)))
    }

    fn field(&mut self, value: &Node, name: &Node) -> Fallible<Typed> {
        let span = value.span;
        let value = self.expr(value, None)?;
        let Some(Nested::Struct(fields)) = value.ty().nested() else {
            if value.typing.is_unknown() {
                return Ok(value);
            }
            let clash =
                fault(span, format!("type clash: `struct_extract` takes a STRUCT, but gets {}", self.describe(&value)));
            return Err(clash
                .help("JSON text is read with `json_extract_string`, and a record with a pattern such as `[a, b]`"));
        };
        let Kind::Constant(Constant::Text(text)) = &name.kind else {
            return Err(fault(name.span, "`struct_extract` takes the field's name in quotes").code(Code::Function));
        };
        let names = || fields.iter().map(|field| field.name.as_str());
        let index = position(&fields, text).ok_or_else(|| {
            let unknown = fault(name.span, format!("the STRUCT has no field `{text}`")).code(Code::UnknownName);
            unknown.help(format!("its fields are {}", listed(names()))).suggest(text, names())
        })?;
        Ok(nested(NestedFunction::Field(index), vec![value.expr], fields[index].ty.clone()))
    }

    /// One of those that the host's catalogue computes on arrays.
    fn text_function(&mut self, name: &str, first: &Node, second: &Node) -> Fallible<Typed> {
        let first = match name {
            Function::ARRAY_TO_STRING => self.list(name, first, None)?.expr,
            _ => self.argument_as(name, first, &Type::Text)?,
        };
        let span = second.span;
        let second = match self.expr(second, None)? {
            index if name == Function::JSON_EXTRACT_STRING && *index.ty() == Type::Int64 => index.expr,
            text => self.assign(text, &Type::Text, span, || format!("this argument of `{name}`"))?,
        };
        let ty = if name == Function::STRING_SPLIT { Type::list_of(&Type::Text) } else { Type::Text };
        Ok(call(Function::Sql(name.to_owned()), vec![first, second], ty))
    }
}
