//! The grammar of tests, and of the forms that are spelled as in SQL.
//!
//! None of their words is reserved. Each is a keyword only where a name could not stand.

use super::cursor::Parser;
use super::expressions::infix;
use super::lexer::TokenKind;
use crate::Code;
use crate::front::limits;
use crate::front::source::{Fallible, Span, fault};
use crate::front::syntax::{Constant, Expr, ExprKind, Name, SqlForm};
use crate::ir::Comparison;

/// The words that can follow an operand.
const AFTER_OPERAND: [&str; 13] =
    ["and", "as", "between", "else", "end", "escape", "ilike", "in", "like", "not", "or", "then", "when"];

/// The types whose constants SQL writes as `date '2024-01-31'`.
const LITERAL_TYPES: [&str; 5] = ["date", "time", "timestamp", "timestamptz", "interval"];

pub fn comparison(text: &str) -> Option<Comparison> {
    Some(match text {
        "=" => Comparison::Equal,
        "!=" | "<>" => Comparison::NotEqual,
        "<" => Comparison::Less,
        "<=" => Comparison::LessOrEqual,
        ">" => Comparison::Greater,
        ">=" => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

impl Parser<'_> {
    /// Whether one of these words is this far ahead, in any case.
    pub fn at_word(&self, ahead: usize, words: &[&str]) -> bool {
        words.iter().any(|word| self.peek(ahead).eq_ignore_ascii_case(word))
    }

    fn eat_word(&mut self, word: &str) -> bool {
        self.at_word(0, &[word]) && self.eat(self.peek(0))
    }

    fn expect_word(&mut self, word: &str) -> Fallible<()> {
        if self.eat_word(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    /// Whether the token this far ahead may be a keyword that follows an operand.
    pub fn at_keyword(&self, ahead: usize) -> bool {
        self.at_word(ahead, &AFTER_OPERAND)
    }

    /// Whether `in`, `between`, `like` or `ilike` is this far ahead, perhaps after `not`.
    pub fn at_sql_test(&self, ahead: usize) -> bool {
        self.at_word(ahead + usize::from(self.at_word(ahead, &["not"])), &["in", "between", "like", "ilike"])
    }

    /// Whether the token this far ahead is an operator or a comparison.
    pub fn at_operator(&self, ahead: usize) -> bool {
        let text = self.peek(ahead);
        comparison(text).is_some() || infix(text).is_some() || text == "==" || self.at_word(ahead, &["is"])
    }

    /// Whether the token this far ahead shows that what comes before it is an operand.
    pub fn continues_expression(&self, ahead: usize) -> bool {
        self.at_operator(ahead) || self.at_sql_test(ahead)
    }

    /// Whether an operand can end with the token this far ahead, or with the bracket that it opens.
    pub fn ends_operand(&self, ahead: usize) -> bool {
        let text = self.peek(ahead);
        match self.token(ahead).kind {
            TokenKind::Mark | TokenKind::End => matches!(text, "(" | "[" | "{"),
            _ => infix(text).is_none() && !matches!(text, "bnot" | "lnot"),
        }
    }

    fn form(&self, form: SqlForm, arguments: Vec<Expr>, start: Span) -> Fallible<Expr> {
        let span = self.since(start);
        if arguments.len() > limits::ARITY + 1 {
            return Err(
                fault(span, format!("this has more parts than the limit of {}", limits::ARITY)).code(Code::Limit)
            );
        }
        Ok(Expr { kind: ExprKind::Sql(form), arguments, span })
    }

    /// The comparison or other test that starts with `left`, which has been read.
    #[inline(never)] // Keeps its locals off the stack of nested expressions.
    pub fn test(&mut self, left: Expr) -> Fallible<Expr> {
        let start = left.span;
        if self.at_sql_test(0) {
            let is_negated = self.eat_word("not");
            self.open_sql_forms += 1;
            let (form, others) = self.sql_test()?;
            self.open_sql_forms -= 1;
            let test = self.form(form, std::iter::once(left).chain(others).collect(), start)?;
            return if is_negated { self.form(SqlForm::Not, vec![test], start) } else { Ok(test) };
        }
        if self.eat_word("is") {
            let test = if self.eat_word("not") { Comparison::Distinct } else { Comparison::Same };
            let null = Expr::leaf(ExprKind::Constant(Constant::Null), self.span());
            if !self.eat_word("null") {
                let help = match self.peek(0).to_ascii_lowercase().as_str() {
                    "distinct" => "compare with `=` or `!=`, and test for NULL with `x is null`",
                    "true" | "false" => "compare with `=`, as in `x = true`",
                    _ => "`is` only tests for NULL; `=` computes and compares, as in `v = w + 1`",
                };
                return Err(self.expected("`null`").help(help));
            }
            return self.form(SqlForm::Compare(test), vec![left, null], start);
        }
        let Some(test) = comparison(self.peek(0)) else {
            let is_word = matches!(left.kind, ExprKind::Variable(_));
            return Err(self.expected(if is_word { "`(` or a comparison" } else { "a comparison" }));
        };
        self.take();
        let right = self.expression()?;
        self.form(SqlForm::Compare(test), vec![left, right], start)
    }

    /// The form of the test whose keyword is next, and its operands after the first.
    fn sql_test(&mut self) -> Fallible<(SqlForm, Vec<Expr>)> {
        if self.eat_word("in") {
            if self.peek(0) != "(" {
                return Ok((SqlForm::Member, vec![self.expression()?]));
            }
            if self.at_word(1, &["select"]) && !matches!(self.peek(2), "," | ")") {
                let refusal = fault(self.token(1).span, "a rule cannot have a SELECT");
                return Err(refusal.help("write an atom in its place: `vip(x)` for `x in (SELECT ... FROM vip)`"));
            }
            return Ok((SqlForm::In, self.list(["(", ")"], Self::expression)?));
        }
        if self.eat_word("between") {
            let low = self.expression()?;
            self.expect_word("and")?;
            return Ok((SqlForm::Between, vec![low, self.expression()?]));
        }
        let ignores_case = self.take().eq_ignore_ascii_case("ilike");
        let mut operands = vec![self.expression()?];
        if self.eat_word("escape") {
            operands.push(self.expression()?);
        }
        Ok((SqlForm::Like { ignores_case }, operands))
    }

    /// Whether a `case` expression is next: its `when` comes at once, or after one operand.
    pub fn at_case(&self) -> bool {
        if !self.at_word(0, &["case"]) {
            return false;
        }
        let mut previous = 0;
        for _ in 0..4 * limits::NESTING {
            let ahead = self.after(previous);
            if self.at_word(ahead, &["when"]) && self.ends_operand(previous) {
                return true;
            }
            let is_part = self.ends_operand(ahead)
                || infix(self.peek(ahead)).is_some()
                || matches!(self.peek(ahead), ":" | "@" | "$" | "bnot" | "lnot");
            let is_name = self.at_word(ahead, &["end"]) || [ahead, ahead + 1].map(|at| self.peek(at)) == ["as", "("];
            if !is_part || self.at_keyword(ahead) && !is_name {
                break;
            }
            previous = ahead;
        }
        false
    }

    #[inline(never)]
    pub fn case(&mut self) -> Fallible<(ExprKind, Vec<Expr>)> {
        let start = self.span();
        self.take();
        self.open_sql_forms += 1;
        let has_subject = !self.at_word(0, &["when"]);
        let mut arguments = if has_subject { vec![self.expression()?] } else { Vec::new() };
        let mut values = Vec::new();
        while self.eat_word("when") {
            arguments.push(if has_subject { self.expression()? } else { self.condition(SqlForm::Or)? });
            self.expect_word("then")?;
            values.push(self.expression()?);
        }
        let has_else = self.eat_word("else");
        let null = Expr::leaf(ExprKind::Constant(Constant::Null), self.span());
        values.push(if has_else { self.expression()? } else { null });
        if !self.eat_word("end") {
            return Err(self.expected(if has_else { "`end`" } else { "`when`, `else` or `end`" }));
        }
        self.open_sql_forms -= 1;
        arguments.append(&mut values);
        let case = self.form(SqlForm::Case { has_subject }, arguments, start)?;
        Ok((case.kind, case.arguments))
    }

    /// Conditions with `or` between them, or with `and`. The marks of a rule's body do as well.
    fn condition(&mut self, connective: SqlForm) -> Fallible<Expr> {
        let start = self.span();
        let is_or = connective == SqlForm::Or;
        let separators = if is_or { ["or", ";"] } else { ["and", ","] };
        self.descend()?;
        let mut parts = Vec::new();
        loop {
            parts.push(if is_or { self.condition(SqlForm::And)? } else { self.simple_condition()? });
            if !separators.iter().any(|separator| self.eat_word(separator)) {
                break;
            }
        }
        self.depth -= 1;
        if parts.len() == 1 { Ok(parts.remove(0)) } else { self.form(connective, parts, start) }
    }

    fn simple_condition(&mut self) -> Fallible<Expr> {
        let start = self.span();
        self.descend()?;
        let condition = if self.eat("!") || self.eat_word("not") {
            let negated = self.simple_condition()?;
            self.form(SqlForm::Not, vec![negated], start)?
        } else if self.peek(0) == "(" && !self.continues_expression(self.after(0)) {
            self.take();
            let inner = self.condition(SqlForm::Or)?;
            self.expect(")")?;
            inner
        } else {
            let left = self.expression()?;
            if self.continues_expression(0) { self.test(left)? } else { left }
        };
        self.depth -= 1;
        Ok(condition)
    }

    /// Whether `cast(x as type)` is next, and not an atom or a call of that name.
    pub fn at_cast(&self) -> bool {
        let inside = std::iter::successors(Some(2), |&ahead| Some(self.after(ahead)));
        let precedes_type = |ahead: usize| {
            let next = self.after(ahead);
            self.ends_operand(ahead)
                && self.at_word(next, &["as"])
                && self.ends_operand(next + 1)
                && self.is_name(next + 1)
        };
        self.at_word(0, &["cast"])
            && self.peek(1) == "("
            && inside.take_while(|&ahead| ahead + 1 < self.after(1)).any(precedes_type)
    }

    #[inline(never)]
    pub fn cast(&mut self) -> Fallible<(ExprKind, Vec<Expr>)> {
        self.take();
        self.take();
        let value = self.expression()?;
        self.expect_word("as")?;
        let mut ty = self.name("a type")?;
        // As in `double precision`.
        while self.token(0).kind == TokenKind::Word {
            ty.text = format!("{} {}", ty.text, self.take());
        }
        self.type_suffixes(&mut ty)?;
        self.expect(")")?;
        Ok((ExprKind::Cast(Box::new(ty)), vec![value]))
    }

    /// Whether a constant such as `date '2024-01-31'` is next.
    pub fn at_typed_text(&self) -> bool {
        self.at_word(0, &LITERAL_TYPES) && self.token(1).kind == TokenKind::Text
    }

    #[inline(never)]
    pub fn typed_text(&mut self) -> (ExprKind, Vec<Expr>) {
        let start = self.span();
        let ty = Name::plain(self.take(), start);
        let span = self.span();
        let text = Expr::leaf(ExprKind::Constant(Constant::Text(self.take_value())), span);
        (ExprKind::Cast(Box::new(ty)), vec![text])
    }
}
