//! The grammar of rules and their bodies.

use super::cursor::Parser;
use super::items::KEYWORDS;
use super::lexer::TokenKind;
use super::sql::comparison;
use crate::front::source::{Fallible, Fault, Span, fault};
use crate::front::syntax::*;

impl Parser<'_> {
    pub fn clause(&mut self) -> Fallible<Clause> {
        let start = self.span();
        let heads = self.several(Self::atom)?;
        let dominating = if heads.len() == 1 && self.eat("<=") { Some(self.atom()?) } else { None };
        let body = if self.eat(":-") {
            self.formula()?
        } else if self.peek(0) == "." {
            Formula::And(Vec::new())
        } else {
            return Err(self.unfinished("`:-` or `.`"));
        };
        self.full_stop()?;
        Ok(Clause { heads, dominating, body, span: self.since(start) })
    }

    pub fn full_stop(&mut self) -> Fallible<()> {
        let starts_directive =
            self.token(0).after_space && !self.token(1).after_space && KEYWORDS.contains(&self.peek(1));
        if starts_directive && self.peek(2) != "(" || !self.eat(".") {
            return Err(self.unfinished("`,` or `.`"));
        }
        Ok(())
    }

    fn unfinished(&self, expected: &str) -> Box<Fault> {
        if self.token(0).starts_line && self.is_name(0) || self.peek(0) == "." || self.token(0).kind == TokenKind::End {
            let end = self.since(Span::default()).end;
            return fault(Span { start: end, end }, format!("expected {expected} here")).help("a rule ends with `.`");
        }
        self.expected(expected)
    }

    pub fn atom(&mut self) -> Fallible<Atom> {
        let name = self.name("a relation's name")?;
        let mut labels = Vec::new();
        let arguments = self.list(["(", ")"], |parser| {
            if parser.at_label() {
                labels.push(parser.simple_name("a column's name")?);
                if !parser.eat(":") {
                    parser.drop_colon();
                }
            } else if parser.is_name(0) && parser.peek(1) == "=" {
                let column = parser.take();
                let help = format!("to use a column by its name, write `{}({column}: ...)`", name.text);
                return Err(parser.expected("`:`, `,` or `)`").help(help));
            } else if !labels.is_empty() {
                return Err(fault(parser.span(), "an argument without a column's name cannot follow one with a name"));
            }
            parser.expression()
        })?;
        Ok(Atom { span: self.since(name.span), name, arguments, labels })
    }

    /// Whether `column:` is next, and not the aggregate `count : ...`.
    fn at_label(&self) -> bool {
        self.is_name(0)
            && matches!(self.peek(1), ":" | ":-")
            && !(self.peek(0) == "count"
                && (self.peek(2) == "{" || self.at_atom(2) && fold_named(self.peek(2)).is_none()))
    }

    fn at_atom(&self, ahead: usize) -> bool {
        self.is_name(ahead) && self.peek(ahead + self.name_length(ahead)) == "("
    }

    pub fn formula(&mut self) -> Fallible<Formula> {
        let mut alternatives = Vec::new();
        loop {
            let mut parts = vec![self.literal()?];
            while self.eat(",") {
                parts.push(self.literal()?);
            }
            alternatives.push(Formula::And(parts));
            if !self.eat(";") {
                return Ok(if alternatives.len() == 1 { alternatives.remove(0) } else { Formula::Or(alternatives) });
            }
        }
    }

    /// `not` is also a fine name for a relation, so `not(` negates only what looks like a formula.
    fn at_not(&self) -> bool {
        if !self.peek(0).eq_ignore_ascii_case("not") || self.at_operator(1) {
            return false;
        }
        if self.peek(1) != "(" {
            return self.peek(1) != ".";
        }
        let mut ahead = 2;
        let mut follows_operand = false;
        let end = self.after(1) - 1;
        while ahead < end
            && comparison(self.peek(ahead)).is_none()
            && !self.peek(ahead).eq_ignore_ascii_case("is")
            && !(follows_operand && self.at_sql_test(ahead))
        {
            follows_operand = self.ends_operand(ahead);
            ahead = self.after(ahead);
        }
        ahead < end || self.at_atom(2) || matches!(self.peek(2), "(" | "!") || self.token(1).after_space
    }

    fn literal(&mut self) -> Fallible<Formula> {
        self.descend()?;
        let literal = if self.peek(0) == "!" || self.at_not() {
            self.take();
            Formula::Not(Box::new(self.literal()?))
        } else if self.peek(0) == "(" && !self.continues_expression(self.after(0)) {
            self.take();
            let inner = self.formula()?;
            self.expect(")")?;
            inner
        } else {
            self.simple_literal()?
        };
        self.depth -= 1;
        Ok(literal)
    }

    #[inline(never)] // Keeps its locals off the stack of nested parentheses.
    fn simple_literal(&mut self) -> Fallible<Formula> {
        if matches!(self.peek(0), "true" | "false") && !self.continues_expression(1) {
            return Ok(if self.take() == "true" { Formula::And(Vec::new()) } else { Formula::Or(Vec::new()) });
        }
        if self.at_atom(0) && !self.at_case() {
            let next = self.after(self.name_length(0));
            if !self.continues_expression(next) && self.peek(next) != ":" {
                return self.atom().map(Formula::Atom);
            }
        }
        let left = self.expression()?;
        self.test(left).map(as_literal)
    }
}

fn as_literal(mut test: Expr) -> Formula {
    match test.kind {
        ExprKind::Sql(SqlForm::Not) => Formula::Not(Box::new(as_literal(test.arguments.remove(0)))),
        ExprKind::Sql(SqlForm::Compare(comparison)) => {
            Formula::Compare(comparison, test.arguments.try_into().expect("a comparison has two sides"))
        }
        _ => Formula::Test(test),
    }
}
