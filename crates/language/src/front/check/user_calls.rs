//! Types the calls of the user's functions. Records go to them, and come back, as text.

use std::sync::Arc;

use super::body::Lowerer;
use super::coercion::{Typed, cast};
use super::flat::Node;
use crate::Code;
use crate::front::source::{Fallible, Fault, Span, counted, fault};
use crate::front::unit::Unit;
use crate::ir::{Expr, Function, Program, Type, UserFunction};

impl Lowerer<'_> {
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn user_call(&mut self, function: &Arc<UserFunction>, node: &Node) -> Fallible<Typed> {
        let declared = function.declared.as_ref();
        let mut operands = Vec::with_capacity(node.arguments.len());
        for (index, argument) in node.arguments.iter().enumerate() {
            operands.push(self.expr(argument, declared.and_then(|functor| functor.parameters.get(index)))?);
        }
        self.typed_call(function, operands, node)
    }

    #[inline(never)]
    fn typed_call(&self, function: &Arc<UserFunction>, operands: Vec<Typed>, node: &Node) -> Fallible<Typed> {
        let (parameters, result) = call_types(function, &operands, node.span)?;
        let mut arguments = Vec::with_capacity(operands.len());
        for ((operand, ty), node) in operands.into_iter().zip(&parameters).zip(&node.arguments) {
            let ty = if matches!(operand.ty(), Type::Composite(_)) && function.declared.is_none() && *ty == Type::Text {
                operand.ty().clone()
            } else {
                ty.clone()
            };
            let value = self.assign(operand, &ty, node.span, || format!("this argument of `{}`", function.name))?;
            arguments.push(cast(value, &ty, &passed(&ty)));
        }
        let call = Expr::Call(Function::User(function.clone()), arguments, passed(&result));
        Ok(Typed::firm(cast(call, &passed(&result), &result), result))
    }
}

/// The type in which a function sees a value of this one.
fn passed(ty: &Type) -> Type {
    if matches!(ty, Type::Composite(_)) { Type::Text } else { ty.clone() }
}

/// The types of the parameters and of the result.
fn call_types(function: &UserFunction, operands: &[Typed], span: Span) -> Fallible<(Vec<Type>, Type)> {
    let name = &function.name;
    let wrong = |message: String| fault(span, message).code(Code::Function);
    let given: Vec<_> = match &function.declared {
        Some(functor) => functor.parameters.iter().map(passed).collect(),
        None => operands.iter().map(|operand| passed(operand.ty())).collect(),
    };
    let own = function.implementation.as_ref().map(|code| code.resolve(&given)).transpose().map_err(wrong)?;
    let (parameters, result) = match (&function.declared, own) {
        (Some(functor), _) => (functor.parameters.clone(), Some(functor.result.clone())),
        (None, Some(own)) => (own.parameters, own.result),
        (None, None) => (given, None),
    };
    if operands.len() != parameters.len() {
        return Err(wrong(format!("`{name}` takes {}, not {}", counted(parameters.len(), "argument"), operands.len())));
    }
    let untyped = || {
        let help = format!("annotate the function, or declare it, as in `.functor {name}(x: symbol): number`");
        wrong(format!("the type of the result of `{name}` is not known")).help(help)
    };
    Ok((parameters, result.ok_or_else(untyped)?))
}

/// The error for the first functor that the program's rules call and nobody has supplied.
pub fn missing_functor(program: &Program, unit: &Unit) -> Option<Box<Fault>> {
    let mut missing = None;
    for rule in &program.rules {
        rule.each_call(&mut |function| match function {
            Function::User(user) if user.implementation.is_none() && missing.is_none() => {
                missing.clone_from(&user.declared);
            }
            _ => {}
        });
    }
    missing.map(|functor| unit.missing_functor(&functor))
}
