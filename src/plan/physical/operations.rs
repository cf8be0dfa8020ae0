//! Turns a rule's comparisons and expressions into the operations of its clause.

use datafusion_common::ScalarValue;
use loadshare_language::ir::{self, Comparison, Function, Type, Value};

use super::clause::{Composing, Operation};
use super::flatten::Flattener;
use super::formula::Formula;
use super::numeric::{Number, Numeric, Variable, bits_of};
use super::restate::{elapsed, isolated, split_extreme, ticks};
use crate::plan::logical::is_native;
use crate::{Result, functions, values_to_arrow};

impl Flattener<'_> {
    pub fn compare(&mut self, comparison: Comparison, left: &ir::Expr, right: &ir::Expr) -> Result<()> {
        use Comparison::{Distinct, Equal, NotEqual, Same};
        use ir::Expr::{Constant, Variable};
        if let (Distinct, value, Constant(Value::Null, _)) | (Distinct, Constant(Value::Null, _), value) =
            (comparison, left, right)
        {
            let variable = self.variable(value)?;
            self.push(Operation::NotNull(variable));
            return Ok(());
        }
        if let Some(pairs) = split_extreme(comparison, left, right, &self.variables) {
            return pairs.into_iter().try_for_each(|[left, right]| self.compare(comparison, left, right));
        }
        let on_words = matches!(
            (comparison, left, right),
            (Same | Distinct, ..)
                | (Equal | NotEqual, Variable(_), Variable(_))
                | (Equal, Variable(_), Constant(..))
                | (Equal, Constant(..), Variable(_))
        );
        if let Some(kind) = Number::of(left.ty(&self.variables)).filter(|_| !on_words) {
            let left = self.compared(left)?;
            let right = self.compared(right)?;
            self.push(Operation::Test { comparison, kind, left, right });
            return Ok(());
        }
        if !on_words && self.compare_difference(comparison, left, right)? {
            return Ok(());
        }
        let left = self.variable(left)?;
        let right = self.variable(right)?;
        if !matches!(comparison, Same | Distinct) {
            self.body.operations.extend([left, right].map(Operation::NotNull));
        }
        self.push(match comparison {
            Equal | Same | NotEqual | Distinct => {
                Operation::Same { left, right, expected: matches!(comparison, Equal | Same) }
            }
            _ => Operation::Order { comparison, left, right },
        });
        Ok(())
    }

    /// Adds what lets an index serve a comparison of a difference with a constant. Returns whether that is all of it.
    fn compare_difference(&mut self, comparison: Comparison, left: &ir::Expr, right: &ir::Expr) -> Result<bool> {
        for (comparison, difference, limit) in [(comparison, left, right), (comparison.mirrored(), right, left)] {
            if let Some((ends, ty)) = elapsed(difference, &self.variables)
                && let Some(ticks) = ticks(limit, &ty)
            {
                let left = self.gap(ends)?;
                self.push(Operation::Test {
                    comparison,
                    kind: Number::Signed,
                    left,
                    right: Numeric::Constant(ticks as u64),
                });
                return Ok(true);
            }
            let read = difference.variables();
            if !self.body.atoms.iter().any(|atom| read.iter().all(|&variable| atom.has(variable))) {
                for (comparison, left, right) in isolated(comparison, difference, limit, &self.variables) {
                    self.compare(comparison, &left, &right)?;
                }
            }
        }
        Ok(false)
    }

    fn gap(&mut self, ends: &[ir::Expr]) -> Result<Numeric> {
        Ok(Numeric::Gap(Box::new([self.compared(&ends[0])?, self.compared(&ends[1])?])))
    }

    /// A side of a comparison. There the engine also subtracts dates itself, and takes the earlier or later of two.
    fn compared(&mut self, expr: &ir::Expr) -> Result<Numeric> {
        let ir::Expr::Call(function, arguments, ty) = expr else { return self.numeric(expr) };
        let is_uniform = arguments.iter().all(|argument| argument.ty(&self.variables) == ty);
        match (function, ty) {
            (_, Type::Int64) if elapsed(expr, &self.variables).is_some() => self.gap(arguments),
            (Function::Sql(name), Type::Int64) if name == "abs" && is_uniform => {
                Ok(Numeric::Abs(Number::Signed, self.compared(&arguments[0])?.into()))
            }
            (Function::Min | Function::Max, Type::Date | Type::Time(_) | Type::Timestamp { .. }) if is_uniform => {
                let operands = arguments.iter().map(|argument| self.compared(argument)).collect::<Result<_>>()?;
                Ok(Numeric::Apply(function.clone(), Number::Signed, operands))
            }
            _ => self.numeric(expr),
        }
    }

    /// A variable that holds the expression's value.
    pub fn variable(&mut self, expr: &ir::Expr) -> Result<Variable> {
        let (function, arguments, ty) = match expr {
            ir::Expr::Variable(variable) => return Ok(*variable),
            ir::Expr::Constant(value, ty) => {
                let target = self.fresh("constant", ty);
                self.push(Operation::Constant { target, value: value.clone(), index: 0 });
                return Ok(target);
            }
            ir::Expr::Call(function, arguments, ty) => (function, arguments, ty),
        };
        let target = self.fresh("value", ty);
        if let Some(value) = self.native(function, arguments, ty)? {
            self.push(Operation::Compute { target, value });
            return Ok(target);
        }
        let types: Vec<_> = arguments.iter().map(|argument| argument.ty(&self.variables).clone()).collect();
        let composing = match (function, &types[..], ty) {
            (Function::Construct(constructor), ..) => Composing::Construct(*constructor),
            (Function::Nested(function), ..) => Composing::Nested(*function),
            (Function::Cast, [Type::Composite(_)], _) | (Function::Cast, [Type::Other(_)], Type::Blob) => {
                Composing::Format
            }
            (Function::Cast, _, Type::Composite(_)) => Composing::Parse,
            _ => {
                let operands = arguments.iter().map(|argument| self.operand(argument)).collect::<Result<_>>()?;
                let formula = Formula::Call(functions::scalar(function, &types, ty)?, operands, ty.clone());
                self.push(Operation::Call { target, formula });
                return Ok(target);
            }
        };
        let arguments = arguments.iter().map(|argument| self.variable(argument)).collect::<Result<_>>()?;
        self.push(Operation::Compose { target, composing, arguments });
        Ok(target)
    }

    /// An argument of a function over Arrow arrays.
    fn operand(&mut self, argument: &ir::Expr) -> Result<Formula> {
        match argument {
            ir::Expr::Constant(value, ty) if !matches!(ty, Type::Composite(_)) => {
                let array = values_to_arrow(std::slice::from_ref(value), ty)?;
                Ok(Formula::Constant(ScalarValue::try_from_array(&array, 0)?))
            }
            _ => self.variable(argument).map(Formula::Variable),
        }
    }

    pub fn numeric(&mut self, expr: &ir::Expr) -> Result<Numeric> {
        let native = match expr {
            ir::Expr::Constant(value, _) => Some(bits_of(value).map_or(Numeric::Null, Numeric::Constant)),
            ir::Expr::Call(function, arguments, ty) => self.native(function, arguments, ty)?,
            ir::Expr::Variable(_) => None,
        };
        native.map_or_else(|| self.variable(expr).map(Numeric::Variable), Ok)
    }

    /// The call as one of the engine's own numeric operators, if it is one.
    fn native(&mut self, function: &Function, arguments: &[ir::Expr], ty: &Type) -> Result<Option<Numeric>> {
        let Some(kind) = Number::of(ty).filter(|_| is_native(ty)) else { return Ok(None) };
        let first = arguments.first().map(|argument| argument.ty(&self.variables).clone()).unwrap_or(Type::Text);
        Ok(Some(match (function, Number::of(&first)) {
            (Function::Autoinc, _) => Numeric::Autoinc,
            (Function::Iteration, _) => Numeric::Iteration,
            (Function::Ord, Some(_)) => self.numeric(&arguments[0])?,
            (Function::Ord, None) => Numeric::Ord(self.variable(&arguments[0])?),
            (Function::Bits, _) => Numeric::Cast(kind, kind, self.numeric(&arguments[0])?.into()),
            (Function::Cast, Some(from)) if is_native(&first) => {
                Numeric::Cast(from, kind, self.numeric(&arguments[0])?.into())
            }
            (Function::Sql(name), _) if name == "abs" && first == *ty && kind != Number::Unsigned => {
                Numeric::Abs(kind, self.numeric(&arguments[0])?.into())
            }
            (Function::Sql(name), _)
                if name == Function::WITHIN
                    && *ty == Type::Int64
                    && let [
                        value,
                        ir::Expr::Constant(ir::Value::Int(least), _),
                        ir::Expr::Constant(ir::Value::Int(greatest), _),
                        ir::Expr::Constant(ir::Value::Text(target), _),
                    ] = arguments =>
            {
                Numeric::Within(self.numeric(value)?.into(), *least..=*greatest, target.clone())
            }
            (Function::Cast | Function::Nested(_) | Function::Part(_) | Function::Sql(_) | Function::User(_), _) => {
                return Ok(None);
            }
            _ if arguments.iter().any(|argument| argument.ty(&self.variables) != ty) => return Ok(None),
            _ => {
                let operands = arguments.iter().map(|argument| self.numeric(argument)).collect::<Result<_>>()?;
                Numeric::Apply(function.clone(), kind, operands)
            }
        }))
    }
}
