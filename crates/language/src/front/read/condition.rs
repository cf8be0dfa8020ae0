//! The integer expressions of `#if`.

use super::lexer::{Token, TokenKind};
use super::macros::Macros;
use crate::front::limits;
use crate::front::source::{Fallible, Sources, Span, fault};

/// From the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

pub fn holds(line: &[Token], directive: Span, macros: &mut Macros, sources: &mut Sources) -> Fallible<bool> {
    // The operand of `defined` is not replaced.
    let mut line = line.to_vec();
    let mut asked = false;
    for token in line.iter_mut().filter(|token| token.kind == TokenKind::Word) {
        token.frozen = asked;
        asked = sources.text(token.spelling) == "defined";
    }
    let tokens = macros.expand(&line, sources, 0)?;
    let words: Vec<_> = tokens.iter().map(|token| sources.text(token.spelling)).collect();
    let mut evaluator = Evaluator { words: &words, macros };
    match evaluator.choice(0) {
        Some(Some(value)) if evaluator.words.is_empty() => Ok(value != 0),
        Some(None) => Err(fault(directive, "this condition divides by zero")),
        _ => Err(fault(directive, "expected a condition on integers, such as `defined(A) && B > 1`")),
    }
}

/// `None` after a division by zero, which matters only if the value is used.
type Number = Option<i64>;

/// Its methods give `None` for wrong syntax.
struct Evaluator<'a> {
    words: &'a [&'a str],
    macros: &'a Macros,
}

impl Evaluator<'_> {
    fn eat(&mut self, word: &str) -> bool {
        self.words.first() == Some(&word) && self.words.split_off_first().is_some()
    }

    fn choice(&mut self, depth: usize) -> Option<Number> {
        let test = self.binary(0, depth)?;
        if !self.eat("?") {
            return Some(test);
        }
        let yes = self.choice(depth + 1)?;
        let no = self.eat(":").then(|| self.choice(depth + 1))??;
        Some(test.and_then(|test| if test != 0 { yes } else { no }))
    }

    fn binary(&mut self, loosest: usize, depth: usize) -> Option<Number> {
        let mut left = self.unary(depth)?;
        while let Some(&operator) = self.words.first()
            && let Some(level) = LEVELS.iter().position(|level| level.contains(&operator))
            && level >= loosest
        {
            self.eat(operator);
            let right = self.binary(level + 1, depth + 1)?;
            left = left.and_then(|left| apply(operator, left, right));
        }
        Some(left)
    }

    fn unary(&mut self, depth: usize) -> Option<Number> {
        let word = *self.words.split_off_first().filter(|_| depth < limits::NESTING)?;
        Some(match word {
            "!" => self.unary(depth + 1)?.map(|value| i64::from(value == 0)),
            "-" => self.unary(depth + 1)?.map(i64::wrapping_neg),
            "~" => self.unary(depth + 1)?.map(|value| !value),
            "+" => self.unary(depth + 1)?,
            "(" => self.choice(depth + 1).filter(|_| self.eat(")"))?,
            "defined" => {
                let open = self.eat("(");
                let name = self.words.split_off_first().filter(|_| !open || self.eat(")"))?;
                Some(self.macros.is_defined(name).into())
            }
            _ if word.starts_with(|first: char| first.is_alphabetic() || first == '_') => Some((word == "true").into()),
            _ => {
                let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
                let (digits, radix) = match digits.get(..2) {
                    Some("0x" | "0X") => (&digits[2..], 16),
                    Some("0b") => (&digits[2..], 2),
                    _ => (digits, if digits.starts_with('0') { 8 } else { 10 }),
                };
                Some(u64::from_str_radix(digits, radix).ok()? as i64)
            }
        })
    }
}

fn apply(operator: &str, left: i64, right: Number) -> Number {
    Some(match operator {
        "||" => (left != 0 || right? != 0).into(),
        "&&" => (left != 0 && right? != 0).into(),
        "|" => left | right?,
        "^" => left ^ right?,
        "&" => left & right?,
        "==" => (left == right?).into(),
        "!=" => (left != right?).into(),
        "<" => (left < right?).into(),
        "<=" => (left <= right?).into(),
        ">" => (left > right?).into(),
        ">=" => (left >= right?).into(),
        "<<" => left.wrapping_shl(right? as u32),
        ">>" => left.wrapping_shr(right? as u32),
        "+" => left.wrapping_add(right?),
        "-" => left.wrapping_sub(right?),
        "*" => left.wrapping_mul(right?),
        "/" => left.checked_div(right?)?,
        _ => left.checked_rem(right?)?,
    })
}
