//! The parser's state, and the small pieces that every part of the grammar uses.

use super::advice;
use super::lexer::{Token, TokenKind, unescape};
use crate::Code;
use crate::front::limits;
use crate::front::source::{Fallible, Fault, Sources, Span, fault};
use crate::front::syntax::Name;
use crate::tuning::TOKEN_CHARACTERS_SHOWN;

pub struct Parser<'a> {
    sources: &'a Sources,
    /// The last is of kind `End`.
    tokens: Vec<Token>,
    /// For an opening bracket, the distance to the one that closes it or else to the end; else 0.
    reach: Vec<u32>,
    position: usize,
    /// How deep the tree under construction is at this point.
    pub depth: usize,
    /// The greatest depth in the operand being read.
    pub deepest: usize,
    pub open_aggregates: usize,
    /// How many `case`s and lists of an `in` are open. There `TRUE` is a constant, and not a variable.
    pub open_sql_forms: usize,
    pub items: usize,
}

impl<'a> Parser<'a> {
    pub fn new(tokens: Vec<Token>, sources: &'a Sources) -> Fallible<Self> {
        let mut tokens = without_annotations(tokens, sources)?;
        let end = tokens.last().map_or(0, |last| last.span.end);
        let span = Span { start: end, end };
        tokens.push(Token {
            kind: TokenKind::End,
            spelling: Span::default(),
            span,
            after_space: true,
            starts_line: true,
            frozen: false,
        });
        let mut reach = vec![0; tokens.len()];
        let mut open = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            match sources.text(token.spelling) {
                "(" | "[" | "{" => {
                    reach[index] = (tokens.len() - 1 - index) as u32;
                    open.push(index);
                }
                ")" | "]" | "}" => open.pop().into_iter().for_each(|start| reach[start] = (index - start) as u32),
                _ => {}
            }
        }
        Ok(Parser {
            sources,
            tokens,
            reach,
            position: 0,
            depth: 0,
            deepest: 0,
            open_aggregates: 0,
            open_sql_forms: 0,
            items: 0,
        })
    }

    pub fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self, ahead: usize) -> &'a str {
        self.sources.text(self.token(ahead).spelling)
    }

    /// How far ahead the token after this one is, with what a bracket holds skipped.
    pub fn after(&self, ahead: usize) -> usize {
        ahead + 1 + self.reach.get(self.position + ahead).map_or(0, |&reach| reach as usize)
    }

    pub fn span(&self) -> Span {
        self.token(0).span
    }

    /// From `start` to the last token taken.
    pub fn since(&self, start: Span) -> Span {
        start.to(self.tokens[self.position.saturating_sub(1)].span)
    }

    pub fn take(&mut self) -> &'a str {
        let text = self.peek(0);
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        text
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.peek(0) == text;
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Fallible<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// Turns the `:-` in `column:-1` into the `-` that was meant.
    pub fn drop_colon(&mut self) {
        self.tokens[self.position].spelling.start += 1;
    }

    pub fn expected(&self, what: &str) -> Box<Fault> {
        let found = self.peek(0);
        if self.token(0).kind == TokenKind::End {
            return fault(self.span(), format!("expected {what}, but the program ends"));
        }
        if self.token(0).kind == TokenKind::Mark && found.starts_with('"') {
            return advice::unclosed_text(found, self.span());
        }
        let shown: String = found.chars().take(TOKEN_CHARACTERS_SHOWN).collect();
        let shown = if shown.contains(char::is_control) { shown.escape_debug().to_string() } else { shown };
        let error = fault(self.span(), format!("expected {what}, found `{shown}`"));
        let previous = self.tokens[..self.position].last().map_or("", |token| self.sources.text(token.spelling));
        match advice::for_tokens([previous, found, self.peek(1), self.peek(2)]) {
            Some(help) => error.help(help),
            None => error,
        }
    }

    /// The error for a character that no program can have, if that is what stopped the parser. It can
    /// follow the token that did, as in `:–`.
    pub fn stray_character(&self) -> Option<Box<Fault>> {
        let is_cut_short = !self.token(1).after_space && matches!(self.peek(0), ":" | "?" | "<" | ">" | "!" | ".");
        let mut suspects = (0..=usize::from(is_cut_short)).filter(|&ahead| self.token(ahead).kind == TokenKind::Mark);
        suspects.find_map(|ahead| advice::stray_character(self.peek(ahead), self.token(ahead).span))
    }

    /// Goes one level down the tree. The caller restores `depth`.
    pub fn descend(&mut self) -> Fallible<()> {
        self.depth += 1;
        self.reach_depth(self.depth)
    }

    pub fn reach_depth(&mut self, depth: usize) -> Fallible<()> {
        self.deepest = self.deepest.max(depth);
        if depth > limits::NESTING {
            return Err(fault(self.span(), format!("this is nested deeper than the limit of {}", limits::NESTING))
                .code(Code::Limit));
        }
        Ok(())
    }

    pub fn is_name(&self, ahead: usize) -> bool {
        matches!(self.token(ahead).kind, TokenKind::Word | TokenKind::Text)
    }

    /// The value of a word or a text.
    pub fn take_value(&mut self) -> String {
        let is_text = self.token(0).kind == TokenKind::Text;
        let text = self.take();
        if !is_text {
            return text.to_owned();
        }
        let inner = &text[1..text.len() - 1];
        if text.starts_with('"') { unescape(inner) } else { inner.replace("''", "'") }
    }

    /// A name without qualifiers.
    pub fn simple_name(&mut self, what: &str) -> Fallible<Name> {
        if !self.is_name(0) {
            return Err(self.expected(what));
        }
        let span = self.span();
        let quoted = self.token(0).kind == TokenKind::Text;
        checked(Name { text: self.take_value(), quoted, span })
    }

    /// The number of tokens in the qualified name that starts here. A dot with a space on one side
    /// only ends a rule or starts a directive.
    pub fn name_length(&self, ahead: usize) -> usize {
        let mut end = ahead + 1;
        while self.peek(end) == "."
            && self.is_name(end + 1)
            && self.token(end).after_space == self.token(end + 1).after_space
            && end - ahead < limits::NAME_BYTES
        {
            end += 2;
        }
        end - ahead
    }

    pub fn name(&mut self, what: &str) -> Fallible<Name> {
        let start = self.span();
        let length = self.name_length(0);
        if length == 1 || !self.is_name(0) {
            return self.simple_name(what);
        }
        let mut text = String::new();
        for _ in 0..length {
            let quoted = self.token(0).kind == TokenKind::Text;
            let part = self.take_value();
            text += &if quoted { format!("\"{}\"", part.replace('"', "\"\"")) } else { part };
        }
        checked(Name::plain(text, self.since(start)))
    }

    /// One or more, with commas between.
    pub fn several<T>(&mut self, mut element: impl FnMut(&mut Self) -> Fallible<T>) -> Fallible<Vec<T>> {
        let mut elements = Vec::with_capacity(2);
        loop {
            elements.push(element(self)?);
            if !self.eat(",") {
                return Ok(elements);
            }
            if elements.len() == limits::ARITY {
                return Err(fault(self.span(), format!("this list is longer than the limit of {}", limits::ARITY))
                    .code(Code::Limit));
            }
        }
    }

    /// Any number between brackets.
    pub fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        element: impl FnMut(&mut Self) -> Fallible<T>,
    ) -> Fallible<Vec<T>> {
        self.expect(open)?;
        let elements = if self.peek(0) == close { Vec::new() } else { self.several(element)? };
        if self.eat(close) { Ok(elements) } else { Err(self.expected(&format!("`,` or `{close}`"))) }
    }
}

fn checked(name: Name) -> Fallible<Name> {
    match name.text.len() {
        0 => Err(fault(name.span, "a name cannot be empty")),
        1..=limits::NAME_BYTES => Ok(name),
        _ => Err(fault(name.span, format!("this name is longer than the limit of {} bytes", limits::NAME_BYTES))
            .code(Code::Limit)),
    }
}

/// Drops Soufflé's annotations, `@[...]` and `@![...]`, which have no meaning.
fn without_annotations(mut tokens: Vec<Token>, sources: &Sources) -> Fallible<Vec<Token>> {
    let mut read = 0;
    let mut kept = 0;
    while read < tokens.len() {
        let text = |at: usize| tokens.get(at).map_or("", |token| sources.text(token.spelling));
        let open = if text(read) == "@" { read + 1 + usize::from(text(read + 1) == "!") } else { tokens.len() };
        if text(open) == "[" {
            let mut depth = 0;
            let close = (open..tokens.len()).find(|&at| {
                depth += i32::from(text(at) == "[") - i32::from(text(at) == "]");
                depth == 0
            });
            read = 1 + close.ok_or_else(|| fault(tokens[read].span, "this annotation has no `]`"))?;
        } else {
            tokens[kept] = tokens[read];
            read += 1;
            kept += 1;
        }
    }
    tokens.truncate(kept);
    Ok(tokens)
}
