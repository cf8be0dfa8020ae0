//! Types the calls of operators, of Soufflé's functors and of SQL's functions.

use super::body::Lowerer;
use super::coercion::{cast, is_primitive_number};
use super::flat::{Kind, Node};
use crate::Code;
use crate::front::source::{Fallible, Span, counted, fault};
use crate::ir::{Expr, Function, Type, Value};

/// One of Soufflé's functors with a fixed result.
pub struct Intrinsic {
    function: Function,
    /// `None` takes any type. `cat` takes any number of its one.
    parameters: &'static [Option<Type>],
    pub result: Type,
}

pub fn intrinsic(name: &str) -> Option<Intrinsic> {
    use Function::*;
    use Type::{Bool, Float64, Int64, Text, UInt64};
    let (function, parameters, result): (_, &[Option<Type>], _) = match name {
        "cat" => (Cat, &[Some(Text)], Text),
        "strlen" => (Strlen, &[Some(Text)], Int64),
        "substr" => (Substr, &[Some(Text), Some(Int64), Some(Int64)], Text),
        "contains" => (Contains, &[Some(Text), Some(Text)], Bool),
        "match" => (Match, &[Some(Text), Some(Text)], Bool),
        "ord" => (Ord, &[None], Int64),
        "autoinc" => (Autoinc, &[], Int64),
        "recursive_iteration_cnt" => (Iteration, &[], UInt64),
        "to_number" | "ftoi" | "utoi" => (Cast, &[None], Int64),
        "to_unsigned" | "itou" | "ftou" => (Cast, &[None], UInt64),
        "to_float" | "itof" | "utof" => (Cast, &[None], Float64),
        "to_string" => (Cast, &[None], Text),
        _ => return None,
    };
    Some(Intrinsic { function, parameters, result })
}

impl Lowerer<'_> {
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn apply(&mut self, node: &Node, operands: Vec<Expr>) -> Fallible<Expr> {
        let name = match &node.kind {
            Kind::Call(name) => name.as_str(),
            Kind::Operator(function) => return self.operator(function.clone(), operands, node.span),
            _ => unreachable!("only calls and operators are applied"),
        };
        match (name, intrinsic(name)) {
            ("min" | "max", _) if operands.len() > 1 => {
                let (operands, ty) = self.unify(operands, node.span)?;
                Ok(balanced(&if name == "min" { Function::Min } else { Function::Max }, operands, &ty))
            }
            ("min" | "max" | "count" | "sum" | "avg" | "mean", _) => {
                let misplaced =
                    fault(node.span, format!("`{name}(...)` aggregates only as a whole argument of a head"))
                        .code(Code::Rule);
                let value = if name == "count" { "" } else { " x" };
                Err(misplaced.help(format!("in a body, write `n = {name}{value} : {{ table(x) }}`")))
            }
            (_, Some(intrinsic)) => self.functor(name, intrinsic, operands, node),
            _ => self.resolved(Function::Sql(name.to_owned()), operands, node.span),
        }
    }

    fn functor(&self, name: &str, intrinsic: Intrinsic, mut operands: Vec<Expr>, node: &Node) -> Fallible<Expr> {
        let Intrinsic { function, parameters, result } = intrinsic;
        if operands.len() != parameters.len() && (function != Function::Cat || operands.is_empty()) {
            let takes = counted(parameters.len(), "argument");
            return Err(
                fault(node.span, format!("`{name}` takes {takes}, not {}", operands.len())).code(Code::Function)
            );
        }
        for ((operand, parameter), node) in operands.iter_mut().zip(parameters.iter().cycle()).zip(&node.arguments) {
            if let Some(ty) = parameter {
                let null = Expr::Constant(Value::Null, ty.clone());
                match std::mem::replace(operand, null) {
                    Expr::Constant(Value::Null, _) => {}
                    given => *operand = self.assign(given, ty, node.span, || format!("this argument of `{name}`"))?,
                }
            }
        }
        match function {
            Function::Cast => self.converted(operands.remove(0), &result, node.span),
            Function::Ord => self.reinterpret(operands.remove(0), &result, node.span),
            _ => Ok(Expr::Call(function, operands, result)),
        }
    }

    /// `as(value, ty)`. As in Soufflé, a symbol or a record as a number is its ordinal.
    #[inline(never)]
    pub fn reinterpret(&self, value: Expr, ty: &Type, span: Span) -> Fallible<Expr> {
        match (self.ty(&value), ty) {
            (Type::Text | Type::Composite(_), Type::Int64 | Type::UInt64) => {
                Ok(cast(Expr::Call(Function::Ord, vec![value], Type::Int64), &Type::Int64, ty))
            }
            _ => self.converted(value, ty, span),
        }
    }

    fn converted(&self, value: Expr, to: &Type, span: Span) -> Fallible<Expr> {
        let from = self.ty(&value);
        let has_composite = [&from, to].iter().any(|ty| matches!(ty, Type::Composite(_)));
        if has_composite && from != *to && from != Type::Text && *to != Type::Text {
            return Err(fault(span, format!("type clash: {} cannot become {}", self.describe(&value), self.show(to))));
        }
        Ok(cast(value, &from, to))
    }

    fn operator(&self, function: Function, operands: Vec<Expr>, span: Span) -> Fallible<Expr> {
        use Function::*;
        let types: Vec<_> = operands.iter().map(|operand| self.ty(operand)).collect();
        let all = |test: fn(&Type) -> bool| types.iter().all(test);
        let is_arithmetic = matches!(function, Add | Subtract | Multiply | Divide | Remainder | Negate | Power);
        if function == Add && all(|ty| *ty == Type::Text) {
            Ok(Expr::Call(Cat, operands, Type::Text))
        } else if all(|ty| *ty == Type::Int64) || all(|ty| *ty == Type::UInt64) {
            Ok(Expr::Call(function, operands, types[0].clone()))
        } else if is_arithmetic && all(is_primitive_number) && types.contains(&Type::Float64) {
            let (operands, ty) = self.unify(operands, span)?;
            Ok(Expr::Call(function, operands, ty))
        } else if is_arithmetic && !types.iter().any(|ty| matches!(ty, Type::Composite(_))) {
            self.resolved(function, operands, span)
        } else {
            let types: Vec<_> = types.iter().map(|ty| self.show(ty)).collect();
            Err(fault(span, format!("type clash: this operator does not apply to {}", types.join(" and "))))
        }
    }

    fn resolved(&self, function: Function, operands: Vec<Expr>, span: Span) -> Fallible<Expr> {
        let types: Vec<_> = operands.iter().map(|operand| self.ty(operand)).collect();
        let (wanted, result) = self.signatures.resolve(&function, &types).map_err(|cause| match function {
            Function::Sql(_) => fault(span, cause).code(Code::Function),
            _ => fault(span, format!("type clash: {cause}")),
        })?;
        let operands =
            operands.into_iter().zip(types.iter().zip(&wanted)).map(|(operand, (from, to))| cast(operand, from, to));
        Ok(Expr::Call(function, operands.collect(), result))
    }
}

/// A binary function over many operands, as a tree of little depth.
fn balanced(function: &Function, mut operands: Vec<Expr>, ty: &Type) -> Expr {
    if operands.len() == 1 {
        return operands.remove(0);
    }
    let right = operands.split_off(operands.len() / 2);
    Expr::Call(function.clone(), vec![balanced(function, operands, ty), balanced(function, right, ty)], ty.clone())
}
