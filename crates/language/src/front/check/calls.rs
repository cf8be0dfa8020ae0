//! Types the calls of operators, of Soufflé's functors and of SQL's functions.

use super::body::Lowerer;
use super::coercion::{Typed, cast};
use super::flat::{Kind, Node};
use super::functors::{Intrinsic, first_choice, intrinsic, is_strict};
use super::typing::{Certainty, Spelling, Typing, combine, is_primitive_number};
use crate::Code;
use crate::front::source::{Fallible, Span, counted, fault};
use crate::front::syntax::{COUNT_DISTINCT, HEAD_FOLDS};
use crate::ir::{Expr, Function, Type};

/// The types that a NULL argument is tried as, until the function takes one.
const NULL_TYPES: [Type; 6] = [Type::Text, Type::Int64, Type::Float64, Type::Date, Type::Interval, Type::Blob];

impl Lowerer<'_> {
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn apply(&mut self, node: &Node, operands: Vec<Typed>) -> Fallible<Typed> {
        let name = match &node.kind {
            Kind::Call(name) => name.as_str(),
            Kind::Operator(function) => return self.operator(function.clone(), operands, node.span),
            _ => unreachable!("only calls and operators are applied"),
        };
        match (name, intrinsic(name)) {
            ("min" | "max", _) if operands.len() > 1 => {
                let (operands, typing) = self.unify(operands, node.span)?;
                if typing.ty.is_nested() {
                    return Err(fault(
                        node.span,
                        format!("type clash: `{name}(a, b)` does not apply to {}", self.show(&typing.ty)),
                    )
                    .help("compare them with `<`"));
                }
                let function = if name == "min" { Function::Min } else { Function::Max };
                Ok(Typed { expr: balanced(&function, operands, &typing.ty), typing })
            }
            _ if HEAD_FOLDS.contains(&name) => {
                let (form, help) = match name {
                    COUNT_DISTINCT => ("count(distinct x)".to_owned(), "derive it in a relation of its own"),
                    "string_agg" => ("string_agg(x, \"separator\")".to_owned(), "the separator is a constant"),
                    "list" => ("list(x)".to_owned(), "`list_value(a, b)` makes a list of some values"),
                    _ => (
                        format!("{name}(x)"),
                        "what it goes by has a column of its own: `best(k, min(cost), arg_min(x))`",
                    ),
                };
                Err(fault(node.span, format!("`{form}` aggregates only in that form, as a whole argument of a head"))
                    .code(Code::Rule)
                    .help(help))
            }
            ("min" | "max" | "count" | "sum" | "avg" | "mean", _) => {
                let message = format!("`{name}(...)` aggregates only as a whole argument of a head");
                let value = if name == "count" { "" } else { " x" };
                let help = format!("in a body, write `n = {name}{value} : {{ table(x) }}`");
                Err(fault(node.span, message).code(Code::Rule).help(help))
            }
            (_, Some(intrinsic)) => self.functor(name, intrinsic, operands, node),
            _ => self.sql_function(name, operands, node.span),
        }
    }

    fn functor(&self, name: &str, intrinsic: Intrinsic, mut operands: Vec<Typed>, node: &Node) -> Fallible<Typed> {
        let Intrinsic { function, parameters, result } = intrinsic;
        if operands.len() != parameters.len() && (function != Function::Cat || operands.is_empty()) {
            let message = format!("`{name}` takes {}, not {}", counted(parameters.len(), "argument"), operands.len());
            return Err(fault(node.span, message).code(Code::Function));
        }
        if function == Function::Ord || name == "utoi" && *operands[0].ty() == Type::UInt64 {
            return self.reinterpret(operands.remove(0), &result, node.span);
        }
        if function == Function::Cast {
            return self.converted(operands.remove(0), &result, node.span);
        }
        let mut arguments = Vec::with_capacity(operands.len());
        for ((operand, ty), node) in operands.into_iter().zip(parameters.iter().flatten().cycle()).zip(&node.arguments)
        {
            arguments.push(self.assign(operand, ty, node.span, || format!("this argument of `{name}`"))?);
        }
        Ok(Typed::firm(Expr::Call(function, arguments, result.clone()), result))
    }

    /// `as(value, ty)`. As in Soufflé, a symbol or a record as a number is its ordinal, and `number`
    /// and `unsigned` keep their bits. With a word size, floats do too.
    #[inline(never)]
    pub fn reinterpret(&self, value: Typed, ty: &Type, span: Span) -> Fallible<Typed> {
        let expr = match (value.ty(), ty) {
            (Type::Text | Type::Composite(_), Type::Int64 | Type::UInt64) => {
                cast(Expr::Call(Function::Ord, vec![value.expr], Type::Int64), &Type::Int64, ty)
            }
            (Type::UInt64, Type::Int64) => Expr::Call(Function::Bits, vec![value.expr], ty.clone()),
            (Type::Float64, Type::Int64 | Type::UInt64) | (Type::Int64 | Type::UInt64, Type::Float64)
                if self.schema.word_size.is_some() =>
            {
                Expr::Call(Function::Bits, vec![value.expr], ty.clone())
            }
            _ => return self.converted(value, ty, span),
        };
        Ok(Typed::firm(expr, ty.clone()))
    }

    pub fn converted(&self, value: Typed, to: &Type, span: Span) -> Fallible<Typed> {
        if value.typing.is_unknown() {
            return Ok(Typed::firm(value.into_type(to), to.clone()));
        }
        let from = value.ty();
        let has_composite = [from, to].iter().any(|ty| matches!(ty, Type::Composite(_)));
        if has_composite && from != to && *from != Type::Text && *to != Type::Text {
            return Err(fault(span, format!("type clash: {} cannot become {}", self.describe(&value), self.show(to))));
        }
        Ok(Typed::firm(cast(value.expr, &value.typing.ty, to), to.clone()))
    }

    fn operator(&self, function: Function, mut operands: Vec<Typed>, span: Span) -> Fallible<Typed> {
        use Function::*;
        if let Some(null) = operands.iter().find(|operand| operand.typing.is_unknown()) {
            return Ok(Typed::null(null.ty().clone()));
        }
        let certainty = computed_certainty(&function, &operands);
        if let Some(decimal) = operands.iter().map(Typed::ty).find(|ty| matches!(ty, Type::Decimal { .. })).cloned() {
            operands = operands.into_iter().map(|operand| operand.beside(&decimal)).collect();
        }
        let types: Vec<_> = operands.iter().map(|operand| operand.ty().clone()).collect();
        let all = |test: fn(&Type) -> bool| types.iter().all(test);
        let is_arithmetic = matches!(function, Add | Subtract | Multiply | Divide | Remainder | Negate | Power);
        let call = |function, operands: Vec<Typed>, ty: Type| {
            let operands = operands.into_iter().map(|operand| operand.into_type(&ty)).collect();
            Typed { expr: Expr::Call(function, operands, ty.clone()), typing: Typing { ty, certainty } }
        };
        if function == Add && all(|ty| *ty == Type::Text) {
            Ok(Typed::firm(call(Cat, operands, Type::Text).expr, Type::Text))
        } else if all(|ty| *ty == Type::Int64) || all(|ty| *ty == Type::UInt64) {
            Ok(call(function, operands, types[0].clone()))
        } else if is_arithmetic && all(is_primitive_number) && types.contains(&Type::Float64) {
            Ok(call(function, operands, Type::Float64))
        } else if is_arithmetic && !types.iter().any(|ty| matches!(ty, Type::Composite(_))) {
            let result = self.resolved(function, operands, span)?;
            let is_decimal = matches!(result.ty(), Type::Decimal { .. });
            Ok(if is_decimal { Typed { typing: Typing { certainty, ..result.typing }, ..result } } else { result })
        } else {
            let types: Vec<_> = types.iter().map(|ty| self.show(ty)).collect();
            Err(fault(span, format!("type clash: this operator does not apply to {}", types.join(" and "))))
        }
    }

    pub fn sql_function(&self, name: &str, mut operands: Vec<Typed>, span: Span) -> Fallible<Typed> {
        let function = Function::Sql(name.to_owned());
        let choices = first_choice(name).and_then(|first| operands.get(first..));
        // `coalesce(price, 0.5)` is a decimal, as `price` is.
        if let Some(typing) = choices.and_then(|all| combine(all.iter().map(|one| &one.typing), Typing::compared)) {
            for operand in operands.iter_mut().skip(first_choice(name).unwrap_or(0)) {
                *operand = Typed { expr: operand.clone().widened(&typing), typing: typing.clone() };
            }
            return Ok(Typed { typing, ..self.resolved(function, operands, span)? });
        }
        // As a minus sign does, it keeps a constant's digits and a FLOAT's precision.
        if let ("abs", [Typed { typing, .. }]) = (name, &operands[..])
            && typing.ty == Type::Float64
        {
            let typing = typing.clone();
            return Ok(Typed { typing, ..self.resolved(function, operands, span)? });
        }
        if !operands.iter().any(|operand| operand.typing.is_unknown()) {
            return self.resolved(function, operands, span);
        }
        let with_null_as = |ty: Type| {
            let typed = |one: &Typed| if one.typing.is_unknown() { Typed::null(ty.clone()) } else { one.clone() };
            self.resolved(function.clone(), operands.iter().map(typed).collect(), span).ok()
        };
        let as_given = self.resolved(function.clone(), operands.clone(), span);
        let call = as_given.or_else(|refusal| NULL_TYPES.into_iter().find_map(with_null_as).ok_or(refusal))?;
        Ok(if is_strict(name) { Typed::null(call.typing.ty) } else { call })
    }

    fn resolved(&self, function: Function, operands: Vec<Typed>, span: Span) -> Fallible<Typed> {
        let types: Vec<_> = operands.iter().map(|operand| operand.ty().clone()).collect();
        let (wanted, result) = self.signatures.resolve(&function, &types).map_err(|cause| match function {
            Function::Sql(_) => fault(span, cause).code(Code::Function),
            _ => fault(span, format!("type clash: {cause}")),
        })?;
        let operands = operands.into_iter().zip(&wanted).map(|(from, to)| cast(from.expr, &from.typing.ty, to));
        Ok(Typed::firm(Expr::Call(function, operands.collect(), result.clone()), result))
    }
}

/// What an operator makes of constants is a constant, whose digits follow from theirs.
fn computed_certainty(function: &Function, operands: &[Typed]) -> Certainty {
    let certainties: Vec<_> = operands.iter().map(|operand| operand.typing.certainty).collect();
    let (left, right) = match certainties[..] {
        [only] if *function == Function::Negate => return only,
        [Certainty::Constant(only)] => (only, only),
        [Certainty::Constant(left), Certainty::Constant(right)] => (left, right),
        _ => return Certainty::Firm,
    };
    let digits = left.digits.zip(right.digits).and_then(|(left, right)| match function {
        Function::Add | Function::Subtract => left.of_sum(right),
        Function::Multiply => left.of_product(right),
        _ => None,
    });
    Certainty::Constant(Spelling { digits, fits_single: false })
}

/// A binary function over many operands, as a tree of little depth.
fn balanced(function: &Function, mut operands: Vec<Expr>, ty: &Type) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    let right = operands.split_off(operands.len() / 2);
    Expr::Call(function.clone(), vec![balanced(function, operands, ty), balanced(function, right, ty)], ty.clone())
}
