//! Gives lowered rules the integer arithmetic of a word size.
//!
//! Arithmetic on `unsigned` wraps at 64 bits, and the low bits of a sum or a product do not depend on the sign. So a
//! `number` is computed as an `unsigned` with its bits, and for 32 bits each result is then cut down. What comes later
//! sees only operators that it knows, and none on which it could count for order.

use crate::front::WordSize;
use crate::ir::{Aggregate, Column, Comparison, Expr, Fold, Function, Literal, Program, Type, Value};

pub fn wrap(program: &mut Program, size: WordSize) {
    for rule in &mut program.rules {
        wrap_body(&mut rule.body, &mut rule.variables, size);
    }
}

fn wrap_body(body: &mut Vec<Literal>, variables: &mut Vec<Column>, size: WordSize) {
    for index in 0..body.len() {
        let is_joined = |variable| {
            body.iter().any(|other| !matches!(other, Literal::Aggregate(_)) && other.binds().contains(&variable))
        };
        let joins_result = matches!(&body[index], Literal::Aggregate(aggregate) if is_joined(aggregate.result));
        let mut rewrite = |expr: &mut Expr| wrap_expr(expr, variables, size);
        match &mut body[index] {
            Literal::Compare(_, left, right) => [left, right].into_iter().for_each(&mut rewrite),
            Literal::Bind(_, expr) => rewrite(expr),
            Literal::Range(_, bounds) => bounds.iter_mut().for_each(rewrite),
            Literal::Aggregate(aggregate) => {
                wrap_body(&mut aggregate.body, variables, size);
                let result = aggregate.result;
                match wrap_sum(aggregate, variables, size) {
                    Some(total) if joins_result => {
                        body.push(Literal::Compare(Comparison::Equal, Expr::Variable(result), total));
                    }
                    Some(total) => body.push(Literal::Bind(result, total)),
                    None => {}
                }
            }
            Literal::Atom(_) | Literal::Negation(_) | Literal::Unpack { .. } | Literal::Restrict(_) => {}
        }
    }
}

/// Makes a sum of words one of `unsigned`s with a result of its own, and returns what the old result equals.
fn wrap_sum(aggregate: &mut Aggregate, variables: &mut Vec<Column>, size: WordSize) -> Option<Expr> {
    let ty = variables[aggregate.result].ty.clone();
    let value = aggregate.value.filter(|_| aggregate.function == Fold::Sum && is_word(&ty))?;
    let addend = with_bits(Expr::Variable(value), &ty, &Type::UInt64);
    let mut fresh = || {
        variables.push(Column { name: "_".to_owned(), ty: Type::UInt64 });
        variables.len() - 1
    };
    let unsigned = fresh();
    aggregate.body.push(Literal::Bind(unsigned, addend));
    aggregate.value = Some(unsigned);
    aggregate.result = fresh();
    if aggregate.when_empty == Some(Value::Int(0)) {
        aggregate.when_empty = Some(Value::Unsigned(0));
    }
    Some(cut(with_bits(Expr::Variable(aggregate.result), &Type::UInt64, &ty), &ty, size))
}

fn wrap_expr(expr: &mut Expr, variables: &[Column], size: WordSize) {
    use Function::*;
    let Expr::Call(function, operands, ty) = expr else { return };
    operands.iter_mut().for_each(|operand| wrap_expr(operand, variables, size));
    let Some(from) = operands.first().map(|operand| operand.ty(variables).clone()) else { return };
    let on_words = is_word(ty) && operands.iter().all(|operand| is_word(operand.ty(variables)));
    let ty = ty.clone();
    let mut operands = std::mem::take(operands);
    let call = |function: &Function, operands| Expr::Call(function.clone(), operands, ty.clone());
    let internal = |name: &str| Sql(name.to_owned());
    *expr = match &*function {
        Add | Subtract | Multiply | Negate if on_words => {
            let operands = operands.into_iter().map(|operand| with_bits(operand, &ty, &Type::UInt64));
            let unsigned = Expr::Call(function.clone(), operands.collect(), Type::UInt64);
            cut(with_bits(unsigned, &Type::UInt64, &ty), &ty, size)
        }
        Power if on_words && ty == Type::Int64 => cut(call(&internal(Function::WRAPPING_POWER), operands), &ty, size),
        Cast | Bits if on_words => cut(with_bits(operands.remove(0), &from, &ty), &ty, size),
        _ if size == WordSize::Bits64 => call(function, operands),
        Power | Divide | BitNot if on_words => cut(call(function, operands), &ty, size),
        Cast if is_word(&ty) && from == Type::Float64 => cut(call(function, operands), &ty, size),
        Bits => cut(call(&internal(Function::SINGLE_BITS), operands), &ty, size),
        ShiftLeft | ShiftRight | ShiftRightUnsigned if on_words => {
            let count = masked(operands.remove(1), 31, &ty);
            let shifted = operands.remove(0);
            let shifted = if *function == ShiftRightUnsigned { masked(shifted, u32::MAX, &ty) } else { shifted };
            cut(call(function, vec![shifted, count]), &ty, size)
        }
        _ => call(function, operands),
    };
}

fn is_word(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64)
}

/// The word of type `to` that has the bits of this one.
fn with_bits(word: Expr, from: &Type, to: &Type) -> Expr {
    match word {
        _ if from == to => word,
        Expr::Constant(Value::Int(value), _) => Expr::Constant(Value::Unsigned(value.cast_unsigned()), Type::UInt64),
        Expr::Constant(Value::Unsigned(value), _) => Expr::Constant(Value::Int(value.cast_signed()), Type::Int64),
        Expr::Call(Function::Bits, mut inner, _) if matches!(&inner[0], Expr::Call(.., own) if own == to) => {
            inner.remove(0)
        }
        _ => Expr::Call(Function::Bits, vec![word], to.clone()),
    }
}

/// A word's value, if it had only so many bits.
fn cut(word: Expr, ty: &Type, size: WordSize) -> Expr {
    let shifted = |function, word| Expr::Call(function, vec![word, constant(32, ty)], ty.clone());
    match (size, ty) {
        (WordSize::Bits32, Type::Int64) => shifted(Function::ShiftRight, shifted(Function::ShiftLeft, word)),
        (WordSize::Bits32, Type::UInt64) => masked(word, u32::MAX, ty),
        _ => word,
    }
}

fn masked(word: Expr, mask: u32, ty: &Type) -> Expr {
    Expr::Call(Function::BitAnd, vec![word, constant(mask, ty)], ty.clone())
}

fn constant(value: u32, ty: &Type) -> Expr {
    let value = if *ty == Type::Int64 { Value::Int(value.into()) } else { Value::Unsigned(value.into()) };
    Expr::Constant(value, ty.clone())
}
