//! Keeps the branches of a `case` that a row does not take from failing the run.
//!
//! The engine computes every argument of a call, so `case when y = 0 then 0 else x / y end` would divide by zero. But
//! a function of NULL is NULL, and does not fail. So where a row does not reach a call that can fail, this pass gives
//! the call NULL for its arguments. `and` and `or` protect their later operands in the same way.

use super::forms::add_variable;
use super::sql_forms::sql_call;
use crate::ir::{Column, Expr, Function, Literal, Program, Type, Value};

pub fn protect(program: &mut Program) {
    let has_branches = |function: &Function| is_named(function, &[Function::CASE]);
    for rule in program.rules.iter_mut().filter(|rule| rule.calls(has_branches)) {
        protect_body(&mut rule.body, &mut rule.variables);
    }
}

fn protect_body(body: &mut Vec<Literal>, variables: &mut Vec<Column>) {
    let mut protector = Protector { variables, added: Vec::new() };
    for literal in body.iter_mut() {
        match literal {
            Literal::Compare(_, left, right) => [left, right].into_iter().for_each(|side| protector.expr(side, None)),
            Literal::Bind(_, value) => protector.expr(value, None),
            Literal::Range(_, bounds) => bounds.iter_mut().for_each(|bound| protector.expr(bound, None)),
            Literal::Aggregate(aggregate) => protect_body(&mut aggregate.body, protector.variables),
            Literal::Atom(_) | Literal::Negation(_) | Literal::Unpack { .. } | Literal::Restrict(_) => {}
        }
    }
    body.append(&mut protector.added);
}

struct Protector<'a> {
    variables: &'a mut Vec<Column>,
    /// They bind the conditions that are read more than once.
    added: Vec<Literal>,
}

impl Protector<'_> {
    /// `reached` is a variable that is true in the rows that need the value, unless all do.
    fn expr(&mut self, expr: &mut Expr, reached: Option<&Expr>) {
        if !can_fail(expr, self.variables) {
            return;
        }
        let fails_itself = !is_total(expr, self.variables);
        let Expr::Call(function, arguments, _) = expr else { return };
        if is_named(function, &[Function::CASE, Function::AND, Function::OR]) {
            return self.in_turn(function, arguments, reached);
        }
        arguments.iter_mut().for_each(|argument| self.expr(argument, reached));
        let Some(reached) = reached.filter(|_| fails_itself) else { return };
        // A constant stays one where another argument will do, since a pattern or a format is read faster so.
        let has_variable = arguments.iter().any(|argument| !matches!(argument, Expr::Constant(..)));
        for argument in
            arguments.iter_mut().filter(|argument| !(has_variable && matches!(argument, Expr::Constant(..))))
        {
            let ty = argument.ty(self.variables).clone();
            let null = Expr::Constant(Value::Null, ty.clone());
            let value = std::mem::replace(argument, null.clone());
            *argument = sql_call(Function::CASE, vec![reached.clone(), value, null], &ty);
        }
    }

    /// The arguments of `case`, `and` or `or`, each of which a row reaches only if no condition before it has decided.
    fn in_turn(&mut self, function: &Function, arguments: &mut [Expr], reached: Option<&Expr>) {
        let last_fallible = arguments.iter().rposition(|argument| can_fail(argument, self.variables)).unwrap_or(0);
        let step = if is_named(function, &[Function::CASE]) { 2 } else { 1 };
        let mut undecided = reached.cloned();
        for place in (0..=last_fallible).step_by(step) {
            self.expr(&mut arguments[place], undecided.as_ref());
            if place == last_fallible {
                break;
            }
            let condition = self.bind(std::mem::replace(&mut arguments[place], truth(false)));
            arguments[place] = condition.clone();
            let decides = if is_named(function, &[Function::AND]) {
                sql_call(Function::NOT, vec![condition], &Type::Bool)
            } else {
                condition
            };
            let before = undecided.take().unwrap_or_else(|| truth(true));
            let choice =
                |then, otherwise| sql_call(Function::CASE, vec![decides.clone(), then, otherwise], &Type::Bool);
            if step == 2 && can_fail(&arguments[place + 1], self.variables) {
                let taken = self.bind(choice(before.clone(), truth(false)));
                self.expr(&mut arguments[place + 1], Some(&taken));
            }
            if place + step <= last_fallible {
                undecided = Some(self.bind(choice(truth(false), before)));
            }
        }
    }

    fn bind(&mut self, condition: Expr) -> Expr {
        let Expr::Call(..) = condition else { return condition };
        let variable = add_variable(self.variables, Type::Bool);
        self.added.push(Literal::Bind(variable, condition));
        Expr::Variable(variable)
    }
}

fn truth(value: bool) -> Expr {
    Expr::Constant(Value::Int(value.into()), Type::Bool)
}

fn is_named(function: &Function, names: &[&str]) -> bool {
    matches!(function, Function::Sql(name) if names.contains(&name.as_str()))
}

fn can_fail(expr: &Expr, variables: &[Column]) -> bool {
    let mut found = false;
    expr.walk(&mut |part| found |= !is_total(part, variables));
    found
}

/// Whether it has a value whenever its arguments have.
fn is_total(expr: &Expr, variables: &[Column]) -> bool {
    use Function::*;
    let Expr::Call(function, arguments, ty) = expr else { return true };
    let has_record = |argument: &Expr| argument.ty(variables).holds(&|part| matches!(part, Type::Composite(_)));
    match function {
        // Nothing that takes a record apart or writes it can fail.
        _ if arguments.iter().any(has_record) => true,
        BitAnd | BitOr | BitXor | BitNot | LogicalAnd | LogicalOr | LogicalXor | LogicalNot | Bits => true,
        Min | Max | Cat | Strlen | Substr | Contains | Ord | Construct(_) | Nested(_) => true,
        Add | Subtract | Multiply | Negate => *ty == Type::Float64,
        Cast => matches!(ty, Type::Text | Type::Blob) && *arguments[0].ty(variables) != Type::Text,
        Sql(name) if name == Function::LIKE || name == Function::ILIKE => arguments.len() == 2,
        Sql(name) => Function::is_logical(name) || matches!(name.as_str(), "coalesce" | "lower" | "upper" | "length"),
        _ => false,
    }
}
