//! The grammar of expressions, with Soufflé's precedence.

use super::cursor::Parser;
use super::lexer::TokenKind;
use crate::Code;
use crate::front::limits;
use crate::front::source::{Fallible, fault};
use crate::front::syntax::*;
use crate::ir::{Fold, Function};

/// The level of `^`, which groups from the right and binds tighter than a prefix operator.
const POWER: u8 = 10;

pub fn infix(text: &str) -> Option<(Function, u8)> {
    Some(match text {
        "lor" => (Function::LogicalOr, 1),
        "lxor" => (Function::LogicalXor, 2),
        "land" => (Function::LogicalAnd, 3),
        "bor" => (Function::BitOr, 4),
        "bxor" => (Function::BitXor, 5),
        "band" => (Function::BitAnd, 6),
        "bshl" => (Function::ShiftLeft, 7),
        "bshr" => (Function::ShiftRight, 7),
        "bshru" => (Function::ShiftRightUnsigned, 7),
        "+" => (Function::Add, 8),
        "-" => (Function::Subtract, 8),
        "*" => (Function::Multiply, 9),
        "/" => (Function::Divide, 9),
        "%" => (Function::Remainder, 9),
        "^" => (Function::Power, POWER),
        _ => return None,
    })
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Fallible<Expr> {
        self.operation(0)
    }

    fn operation(&mut self, loosest: u8) -> Fallible<Expr> {
        let outer = std::mem::take(&mut self.deepest);
        self.descend()?;
        let mut left = self.operand()?;
        while let Some((function, level)) = infix(self.peek(0)).filter(|(_, level)| *level >= loosest) {
            // All that has been read moves one level down.
            self.reach_depth(self.deepest + 1)?;
            self.take();
            let right = self.operation((level + 1).min(POWER))?;
            left =
                Expr { kind: ExprKind::Operator(function), span: self.since(left.span), arguments: vec![left, right] };
        }
        self.depth -= 1;
        self.deepest = self.deepest.max(outer);
        Ok(left)
    }

    fn operand(&mut self) -> Fallible<Expr> {
        let start = self.span();
        let (kind, arguments) = match self.peek(0) {
            "(" => {
                self.take();
                let inner = self.expression()?;
                self.expect(")")?;
                (inner.kind, inner.arguments)
            }
            "-" | "bnot" | "lnot" => prefixed(self.take(), self.operation(POWER)?),
            "[" => (ExprKind::Record, self.list(["[", "]"], Self::expression)?),
            "as" if self.peek(1) == "(" => self.conversion()?,
            _ if self.at_case() => self.case()?,
            _ if self.at_cast() => self.cast()?,
            _ if self.at_typed_text() => self.typed_text(),
            _ if self.at_count_distinct() => self.count_distinct()?,
            word => match fold_named(word).filter(|_| self.at_aggregate()) {
                Some(fold) => self.aggregate(fold)?,
                None => {
                    let kind = self.atomic()?;
                    let has_arguments = matches!(kind, ExprKind::Call(_) | ExprKind::Branch(_)) && self.peek(0) == "(";
                    (kind, if has_arguments { self.list(["(", ")"], Self::expression)? } else { Vec::new() })
                }
            },
        };
        Ok(Expr { kind, arguments, span: self.since(start) })
    }

    /// A constant, a variable, or what stands before a call's arguments.
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    fn atomic(&mut self) -> Fallible<ExprKind> {
        let span = self.span();
        let text = self.peek(0);
        let kind = self.token(0).kind;
        Ok(match kind {
            TokenKind::Text => ExprKind::Constant(Constant::Text(self.take_value())),
            TokenKind::Number => match number(self.take()) {
                Some(constant) => ExprKind::Constant(constant),
                None => return Err(fault(span, "this is not a number, or is too large for any type")),
            },
            TokenKind::Word
                if text.eq_ignore_ascii_case("count") && [1, 2, 3].map(|at| self.peek(at)) == ["(", "*", ")"] =>
            {
                (0..4).for_each(|_| _ = self.take());
                ExprKind::Call("count".to_owned())
            }
            TokenKind::Word if self.peek(1) == "(" => ExprKind::Call(self.simple_name("a function")?.text),
            TokenKind::Word => match self.simple_name("a variable")?.text {
                _ if text == "_" => ExprKind::Wildcard,
                _ if text == "nil" => ExprKind::Constant(Constant::Nil),
                _ if text == "true" || text == "false" => ExprKind::Constant(Constant::Bool(text == "true")),
                _ if self.open_sql_forms > 0 && (text == "TRUE" || text == "FALSE") => {
                    ExprKind::Constant(Constant::Bool(text == "TRUE"))
                }
                // Whether `null` is a variable is known only at the end of its rule.
                name => ExprKind::Variable(name),
            },
            _ if self.eat("$") => {
                if self.token(0).kind == TokenKind::Word && infix(self.peek(0)).is_none() {
                    ExprKind::Branch(Box::new(self.name("a branch")?))
                } else {
                    ExprKind::Call("autoinc".to_owned())
                }
            }
            _ if text == "@" && self.token(1).kind == TokenKind::Word && self.peek(2) == "(" => {
                self.take();
                ExprKind::Call(format!("@{}", self.take()))
            }
            _ if text == "@" && self.peek(1) == "@" => {
                let help = "use `count`, `sum`, `min`, `max` or `mean`, or fold the values with a recursive rule";
                let refusal = fault(span.to(self.token(2).span), "user-defined aggregates are not supported");
                return Err(refusal.code(Code::Function).help(help));
            }
            _ => return Err(self.expected("a variable, a constant or an expression")),
        })
    }

    #[inline(never)]
    fn conversion(&mut self) -> Fallible<(ExprKind, Vec<Expr>)> {
        self.take();
        self.take();
        let value = self.expression()?;
        self.expect(",")?;
        let ty = self.type_name()?;
        self.expect(")")?;
        Ok((ExprKind::As(Box::new(ty)), vec![value]))
    }

    /// `distinct` is also a fine name for a variable, which an operator or a parenthesis would follow.
    fn at_count_distinct(&self) -> bool {
        self.peek(0).eq_ignore_ascii_case("count")
            && self.peek(1) == "("
            && self.peek(2).eq_ignore_ascii_case("distinct")
            && !matches!(self.peek(3), ")" | ",")
            && infix(self.peek(3)).is_none()
    }

    #[inline(never)]
    fn count_distinct(&mut self) -> Fallible<(ExprKind, Vec<Expr>)> {
        (0..3).for_each(|_| _ = self.take());
        let value = self.expression()?;
        self.expect(")")?;
        Ok((ExprKind::Call(COUNT_DISTINCT.to_owned()), vec![value]))
    }

    /// Whether the parentheses that open this far ahead hold a comma of their own.
    pub fn has_several_arguments(&self, opening: usize) -> bool {
        let inside = std::iter::successors(Some(opening + 1), |&ahead| Some(self.after(ahead)));
        inside.take_while(|&ahead| ahead < self.after(opening)).any(|ahead| self.peek(ahead) == ",")
    }

    /// Tells the aggregate `min (x) : ...` from the call `min(x, y)` and from a variable `min`.
    fn at_aggregate(&self) -> bool {
        match self.peek(1) {
            ":" => return self.peek(0) == "count",
            "[" | "$" | "@" => return true,
            // `avg` is no keyword of Soufflé, where `max avg - 1 : ...` has a variable.
            "-" if self.peek(0) == "avg" => return false,
            "(" if self.has_several_arguments(1) => return false,
            "(" | "-" => {}
            // `max end : ...` folds a variable, and `x between min and max` has two.
            word if self.at_keyword(1) && (word, self.peek(2)) != ("as", "(") => {
                if !matches!(self.peek(2), ":" | "(") && infix(self.peek(2)).is_none() {
                    return false;
                }
            }
            word => {
                let is_operator = infix(word).is_some() || word.eq_ignore_ascii_case("is");
                return !matches!(self.token(1).kind, TokenKind::Mark | TokenKind::End) && !is_operator;
            }
        }
        let mut ahead = 1;
        for _ in 0..4 * limits::NESTING {
            let text = self.peek(ahead);
            let is_operand = self.token(ahead).kind != TokenKind::Mark || text == "(";
            let starts_another = fold_named(text).is_some() && text != "avg" && self.peek(ahead + 1) != "(";
            if starts_another && self.at_keyword(1) && infix(self.peek(ahead - 1)).is_some() {
                return true;
            }
            if starts_another || !is_operand && infix(text).is_none() {
                break;
            }
            ahead = self.after(ahead);
        }
        self.peek(ahead) == ":"
    }

    #[inline(never)]
    fn aggregate(&mut self, fold: Fold) -> Fallible<(ExprKind, Vec<Expr>)> {
        self.open_aggregates += 1;
        if self.open_aggregates > limits::AGGREGATE_NESTING {
            let limit = limits::AGGREGATE_NESTING;
            return Err(
                fault(self.span(), format!("aggregates are nested deeper than the limit of {limit}")).code(Code::Limit)
            );
        }
        self.take();
        let value = if fold == Fold::Count && self.peek(0) == ":" { Vec::new() } else { vec![self.expression()?] };
        self.expect(":")?;
        let body = if self.eat("{") {
            let body = self.formula()?;
            self.expect("}")?;
            body
        } else {
            Formula::Atom(self.atom()?)
        };
        self.open_aggregates -= 1;
        Ok((ExprKind::Aggregate(fold, Box::new(body)), value))
    }
}

fn prefixed(operator: &str, operand: Expr) -> (ExprKind, Vec<Expr>) {
    let constant = match (operator, &operand.kind) {
        ("-", ExprKind::Constant(Constant::Integer(negative, size))) => {
            Constant::Integer(!negative && *size > 0, *size)
        }
        ("-", ExprKind::Constant(Constant::Real(text))) if !text.starts_with('-') => Constant::Real(format!("-{text}")),
        ("-", _) => return (ExprKind::Operator(Function::Negate), vec![operand]),
        ("bnot", _) => return (ExprKind::Operator(Function::BitNot), vec![operand]),
        _ => return (ExprKind::Operator(Function::LogicalNot), vec![operand]),
    };
    (ExprKind::Constant(constant), Vec::new())
}

fn number(text: &str) -> Option<Constant> {
    let digits = text.strip_suffix('u').unwrap_or(text);
    let value = match digits.get(..2) {
        Some("0x" | "0X") => u128::from_str_radix(&digits[2..], 16).ok()?,
        Some("0b") => u128::from_str_radix(&digits[2..], 2).ok()?,
        // An IPv4 address, which Soufflé reads as a signed number of 32 bits.
        _ if digits.matches('.').count() == 3 => {
            let address = digits.parse::<std::net::Ipv4Addr>().ok()?.to_bits().cast_signed();
            return Some(Constant::Integer(address < 0, address.unsigned_abs().into()));
        }
        _ if digits.contains(['.', 'e', 'E']) => {
            return text.parse::<f64>().ok()?.is_finite().then(|| Constant::Real(text.to_owned()));
        }
        _ => digits.parse().ok()?,
    };
    Some(if digits.len() < text.len() {
        Constant::Unsigned(value.try_into().ok()?)
    } else {
        Constant::Integer(false, value)
    })
}
