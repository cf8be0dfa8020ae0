//! Types `case`, its conditions, and `cast`.
//!
//! A condition is a BOOLEAN value here, which is NULL where SQL's is unknown.

use super::body::Lowerer;
use super::coercion::{Typed, cast};
use super::flat::{Kind, Node};
use super::typing::{Certainty, Typing, combine, is_written_as_text};
use crate::front::source::{Fallible, Span, fault};
use crate::front::syntax::{Constant, SqlForm};
use crate::ir::{Comparison, Expr, Function, Type, Value};

pub fn sql_call(name: &str, arguments: Vec<Expr>, ty: &Type) -> Expr {
    Expr::Call(Function::Sql(name.to_owned()), arguments, ty.clone())
}

impl Lowerer<'_> {
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn sql_form(&mut self, form: SqlForm, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let arguments = &node.arguments[..];
        let (name, operands) = match form {
            SqlForm::Case { has_subject } => return self.case(node, has_subject, wanted),
            SqlForm::Member => {
                let arguments = arguments.iter().rev().cloned().collect();
                return self
                    .expr(&Node { kind: Kind::Call("list_contains".to_owned()), arguments, span: node.span }, None);
            }
            SqlForm::Compare(comparison) => {
                let is_ordered = !matches!(
                    comparison,
                    Comparison::Equal | Comparison::NotEqual | Comparison::Same | Comparison::Distinct
                );
                (comparison.function(), self.comparable(arguments, is_ordered, node.span)?)
            }
            SqlForm::In if arguments.len() == 1 => {
                return Ok(Typed::firm(Expr::Constant(Value::Int(0), Type::Bool), Type::Bool));
            }
            SqlForm::In => (Function::IN, self.comparable(arguments, false, node.span)?),
            SqlForm::Between => (Function::BETWEEN, self.comparable(arguments, true, node.span)?),
            SqlForm::Like { ignores_case: false } => (Function::LIKE, self.pattern_operands(arguments)?),
            SqlForm::Like { ignores_case: true } => (Function::ILIKE, self.pattern_operands(arguments)?),
            SqlForm::Not => (Function::NOT, self.conditions(arguments)?),
            SqlForm::And => (Function::AND, self.conditions(arguments)?),
            SqlForm::Or => (Function::OR, self.conditions(arguments)?),
            SqlForm::Values => unreachable!("only a range has them"),
        };
        Ok(Typed::firm(sql_call(name, operands, &Type::Bool), Type::Bool))
    }

    fn conditions(&mut self, nodes: &[Node]) -> Fallible<Vec<Expr>> {
        let mut conditions = Vec::with_capacity(nodes.len());
        for node in nodes {
            let value = self.expr(node, Some(&Type::Bool))?;
            conditions.push(self.assign(value, &Type::Bool, node.span, || "a condition".to_owned())?);
        }
        Ok(conditions)
    }

    /// The values in the type that they have in common. A record or a list is its key, which has no order.
    fn comparable(&mut self, nodes: &[Node], is_ordered: bool, span: Span) -> Fallible<Vec<Expr>> {
        let values = self.operands(nodes, None, false)?;
        let (values, Typing { ty, .. }) = self.unify(values, span)?;
        if !ty.is_nested() && !matches!(ty, Type::Composite(_)) {
            return Ok(values);
        }
        if is_ordered {
            let refusal = fault(span, format!("type clash: values of type {} have no order here", self.show(&ty)));
            return Err(refusal.help("compare them with `<` or `>` in the rule's body"));
        }
        Ok(values.into_iter().map(|value| cast(value, &ty, &Type::Blob)).collect())
    }

    /// The text, the pattern and perhaps the escape character of a `like`.
    fn pattern_operands(&mut self, nodes: &[Node]) -> Fallible<Vec<Expr>> {
        if let Some(Node { kind: Kind::Constant(Constant::Text(escape)), span, .. }) = nodes.get(2)
            && escape.chars().count() > 1
        {
            return Err(fault(*span, "`escape` takes one character"));
        }
        let mut texts = Vec::with_capacity(nodes.len());
        for node in nodes {
            let value = self.expr(node, Some(&Type::Text))?;
            let text = self.assign(value, &Type::Text, node.span, || "this operand of `like`".to_owned());
            texts.push(text.map_err(|clash| clash.help("`cast(x as text)` converts"))?);
        }
        Ok(texts)
    }

    fn case(&mut self, node: &Node, has_subject: bool, wanted: Option<&Type>) -> Fallible<Typed> {
        let (subject, branches) = node.arguments.split_at(has_subject.into());
        let (whens, results) = branches.split_at(branches.len() / 2);
        let conditions = match subject {
            [subject] => self.matches(subject, whens)?,
            _ => self.conditions(whens)?,
        };
        let values = self.operands(results, wanted, false)?;
        let typing = self.result_typing(&values, node.span)?;
        if typing.is_unknown() {
            return Ok(Typed::null(typing.ty));
        }
        // Functions over arrays see a record as its text.
        let passed = if matches!(typing.ty, Type::Composite(_)) { &Type::Text } else { &typing.ty };
        let mut conditions = conditions.into_iter();
        let mut arguments = Vec::new();
        for value in values {
            arguments.extend(conditions.next());
            arguments.push(cast(value.widened(&typing), &typing.ty, passed));
        }
        Ok(Typed { expr: cast(sql_call(Function::CASE, arguments, passed), passed, &typing.ty), typing })
    }

    /// The conditions of `case subject when value ...`.
    fn matches(&mut self, subject: &Node, values: &[Node]) -> Fallible<Vec<Expr>> {
        let mut conditions = Vec::with_capacity(values.len());
        for value in values {
            self.budget.spend(subject.size(), subject.span)?;
            let sides = self.comparable(&[subject.clone(), value.clone()], false, value.span)?;
            conditions.push(sql_call(Comparison::Equal.function(), sides, &Type::Bool));
        }
        Ok(conditions)
    }

    #[inline(never)]
    fn result_typing(&self, values: &[Typed], span: Span) -> Fallible<Typing> {
        let Some(typing) = combine(values.iter().map(|value| &value.typing), Typing::compared) else {
            let mut types = Vec::new();
            for ty in values.iter().filter(|value| !value.typing.is_unknown()).map(|value| self.show(value.ty())) {
                types.extend((!types.contains(&ty)).then_some(ty));
            }
            let clash = fault(span, format!("type clash: the branches of this `case` give {}", types.join(" and ")));
            return Err(clash.help("`cast(x as type)` converts"));
        };
        if typing.ty.is_nested() && typing.ty.holds(&|part| matches!(part, Type::Composite(_))) {
            return Err(fault(span, "a `case` cannot give a list of records").help("write a rule for each branch"));
        }
        Ok(typing)
    }

    /// `cast(node as target)`, which converts as DuckDB does. The result has the widest type of the target's kind.
    #[inline(never)]
    pub fn sql_cast(&mut self, node: &Node, target: &Type, span: Span) -> Fallible<Typed> {
        let to = target.widest();
        let wanted = match &node.kind {
            // In SQL, `2.5` is a decimal.
            Kind::Constant(constant @ Constant::Real(_)) if to != Type::Float64 => constant.decimal_type(),
            _ => Some(to.clone()).filter(|to| matches!(to, Type::Composite(_))),
        };
        let mut value = self.expr(node, wanted.as_ref())?;
        let from = value.ty().clone();
        if value.typing.certainty == Certainty::Single && matches!(to, Type::Text | Type::Decimal { .. }) {
            value.expr = sql_call(Function::WRITTEN_SINGLE, vec![value.expr], &Type::Float64);
        }
        let has_composite = [&from, &to].iter().any(|ty| ty.holds(&|part| matches!(part, Type::Composite(_))));
        let is_as_usual = from == to || to == Type::Float64 || is_written_as_text(&to) || has_composite;
        let expr = if is_as_usual || value.typing.is_unknown() {
            self.converted(value, &to, span)?.expr
        } else {
            sql_call(Function::SQL_CAST, vec![value.expr], &to)
        };
        if *target == Type::Float32 {
            let typing = Typing { ty: Type::Float64, certainty: Certainty::Single };
            return Ok(Typed { expr: sql_call(Function::NEAREST_SINGLE, vec![expr], &to), typing });
        }
        let Some([least, greatest]) = limits_of(target) else { return Ok(Typed::firm(expr, to)) };
        let name = Expr::Constant(Value::Text(target.to_string()), Type::Text);
        let arguments = vec![expr, Expr::Constant(least, to.clone()), Expr::Constant(greatest, to.clone()), name];
        Ok(Typed::firm(sql_call(Function::WITHIN, arguments, &to), to))
    }
}

/// The least and the greatest value of an exact type that is narrower than its widest.
fn limits_of(ty: &Type) -> Option<[Value; 2]> {
    let integers: [i64; 2] = match *ty {
        Type::Int8 => [i8::MIN.into(), i8::MAX.into()],
        Type::Int16 => [i16::MIN.into(), i16::MAX.into()],
        Type::Int32 => [i32::MIN.into(), i32::MAX.into()],
        Type::UInt8 => [0, u8::MAX.into()],
        Type::UInt16 => [0, u16::MAX.into()],
        Type::UInt32 => [0, u32::MAX.into()],
        Type::Decimal { precision: precision @ ..38, .. } => {
            let greatest = 10i128.pow(precision.into()) - 1;
            return Some([-greatest, greatest].map(Value::Huge));
        }
        _ => return None,
    };
    Some(integers.map(Value::Int))
}
