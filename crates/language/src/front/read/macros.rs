//! `#define`, and the replacement of macros as in C.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use super::lexer::{Token, TokenKind, spell, tokenize};
use crate::Code;
use crate::front::limits::{self, Budget};
use crate::front::source::{Fallible, Sources, Span, counted, fault};

struct Macro {
    /// Each parameter's position. `None` for a macro without parentheses.
    parameters: Option<HashMap<String, usize>>,
    variadic: bool,
    body: Vec<Token>,
}

pub struct Macros {
    defined: HashMap<String, Rc<Macro>>,
    /// Those whose replacement is being read.
    active: HashSet<String>,
    budget: Budget,
}

impl Macros {
    pub fn new() -> Self {
        let refusal = format!("macros make more than the limit of {} tokens", limits::MACRO_TOKENS);
        Macros { defined: HashMap::new(), active: HashSet::new(), budget: Budget::new(limits::MACRO_TOKENS, refusal) }
    }

    pub fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name) || matches!(name, "__FILE__" | "__LINE__")
    }

    pub fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// `rest` is what follows the name on the line.
    pub fn define(&mut self, name: Token, mut rest: &[Token], sources: &Sources) -> Fallible<()> {
        let text = |token: &Token| sources.text(token.spelling);
        let mut parameters = None;
        let mut variadic = false;
        if rest.first().is_some_and(|open| text(open) == "(" && !open.after_space) {
            let wrong = || fault(name.span, "expected the macro's parameters, as in `#define F(a, b) ...`");
            let close = rest.iter().position(|token| text(token) == ")").ok_or_else(wrong)?;
            let mut positions = HashMap::new();
            for parameter in rest[1..close].split(|token| text(token) == ",").filter(|_| close > 1) {
                let words: Vec<_> = parameter.iter().map(text).collect();
                let word = match words[..] {
                    _ if variadic => return Err(wrong()),
                    [".", ".", "."] => "__VA_ARGS__",
                    [word] | [word, ".", ".", "."] if parameter[0].kind == TokenKind::Word => word,
                    _ => return Err(wrong()),
                };
                variadic = words.len() > 1;
                if positions.insert(word.to_owned(), positions.len()).is_some() {
                    return Err(wrong());
                }
            }
            parameters = Some(positions);
            rest = &rest[close + 1..];
        }
        self.defined.insert(text(&name).to_owned(), Rc::new(Macro { parameters, variadic, body: rest.to_vec() }));
        Ok(())
    }

    pub fn expand(&mut self, input: &[Token], sources: &mut Sources, depth: usize) -> Fallible<Vec<Token>> {
        let mut pending: Vec<_> = input.iter().rev().copied().collect();
        let mut output = Vec::with_capacity(input.len());
        while let Some(mut token) = self.next(&mut pending, sources) {
            let name = sources.text(token.spelling);
            if token.kind != TokenKind::Word || token.frozen || !self.is_defined(name) {
                output.push(token);
                continue;
            }
            let Some(called) = self.defined.get(name).cloned() else {
                let (file, line, _) = sources.line(token.span).unwrap_or_default();
                let (kind, text) = if name == "__LINE__" {
                    (TokenKind::Number, line.to_string())
                } else {
                    (TokenKind::Text, quote(file))
                };
                output.push(Token { kind, spelling: self.keep(&text, token.span, sources)?, ..token });
                continue;
            };
            token.frozen = self.active.contains(name);
            let mut following = pending.iter().rev().filter(|next| next.kind != TokenKind::End);
            if token.frozen
                || called.parameters.is_some() && following.next().is_none_or(|next| sources.text(next.spelling) != "(")
            {
                output.push(token);
                continue;
            }
            let arguments = self.arguments(&called, token, &mut pending, sources)?;
            let mut replacement = self.substitute(&called, token, &arguments, sources, depth)?;
            if let Some(first) = replacement.first_mut() {
                first.after_space = token.after_space;
                first.starts_line = token.starts_line;
            }
            self.active.insert(sources.text(token.spelling).to_owned());
            pending.push(Token { kind: TokenKind::End, ..token });
            pending.extend(replacement.into_iter().rev());
        }
        Ok(output)
    }

    fn next(&mut self, pending: &mut Vec<Token>, sources: &Sources) -> Option<Token> {
        loop {
            let token = pending.pop()?;
            if token.kind != TokenKind::End {
                return Some(token);
            }
            self.active.remove(sources.text(token.spelling));
        }
    }

    fn keep(&mut self, text: &str, span: Span, sources: &mut Sources) -> Fallible<Span> {
        self.budget.spend(1 + text.len() / 4, span)?;
        Ok(sources.add_text(text))
    }

    fn arguments(
        &mut self,
        called: &Macro,
        call: Token,
        pending: &mut Vec<Token>,
        sources: &Sources,
    ) -> Fallible<Vec<Vec<Token>>> {
        let Some(expected) = called.parameters.as_ref().map(HashMap::len) else { return Ok(Vec::new()) };
        let name = sources.text(call.spelling);
        let mut arguments = Vec::new();
        let mut current = Vec::new();
        let mut depth = 0;
        self.next(pending, sources);
        loop {
            let unclosed = || fault(call.span, format!("this call of the macro `{name}` has no `)`"));
            let token = self.next(pending, sources).ok_or_else(unclosed)?;
            self.budget.spend(1, call.span)?;
            match sources.text(token.spelling) {
                ")" if depth == 0 => break,
                "," if depth == 0 && !(called.variadic && arguments.len() + 1 == expected) => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            current.push(token);
        }
        if expected > 0 || !current.is_empty() {
            arguments.push(current);
        }
        if called.variadic && arguments.len() + 1 == expected {
            arguments.push(Vec::new());
        }
        if arguments.len() != expected {
            let takes = counted(expected, "argument");
            return Err(fault(call.span, format!("the macro `{name}` takes {takes}, not {}", arguments.len())));
        }
        Ok(arguments)
    }

    fn substitute(
        &mut self,
        called: &Macro,
        call: Token,
        arguments: &[Vec<Token>],
        sources: &mut Sources,
        depth: usize,
    ) -> Fallible<Vec<Token>> {
        if depth > limits::EXPANSION_DEPTH {
            let limit = limits::EXPANSION_DEPTH;
            return Err(
                fault(call.span, format!("macro calls are nested deeper than the limit of {limit}")).code(Code::Limit)
            );
        }
        let argument = |token: &Token, sources: &Sources| {
            Some(&arguments[*called.parameters.as_ref()?.get(sources.text(token.spelling))?])
        };
        let mut output: Vec<Token> = Vec::new();
        let mut pasting = false;
        let mut left_is_empty = true;
        let mut body = called.body.iter().peekable();
        while let Some(token) = body.next() {
            let text = sources.text(token.spelling);
            if text == "##" {
                pasting = true;
                continue;
            }
            let stringified = body.peek().filter(|_| text == "#").and_then(|next| argument(next, sources));
            let pasted = pasting || body.peek().is_some_and(|next| sources.text(next.spelling) == "##");
            let mut piece = match (stringified, argument(token, sources)) {
                (Some(tokens), _) => {
                    body.next();
                    let text = quote(&spell(tokens, sources).replace('\n', " "));
                    let spelling = self.keep(&text, call.span, sources)?;
                    vec![Token { kind: TokenKind::Text, spelling, span: call.span, ..*token }]
                }
                (_, Some(tokens)) if pasted => tokens.clone(),
                (_, Some(tokens)) => self.expand(tokens, sources, depth + 1)?,
                _ => vec![Token { span: call.span, ..*token }],
            };
            // Long tokens count for more, as each use of one is copied.
            let weight: usize = piece.iter().map(|token| 1 + token.spelling.range().len() / 32).sum();
            self.budget.spend(weight.max(1), call.span)?;
            let is_empty = piece.is_empty();
            if let Some(first) = piece.first_mut() {
                first.after_space = token.after_space;
                first.starts_line = false;
                if let Some(left) = output.pop_if(|_| pasting && !left_is_empty) {
                    let text = [sources.text(left.spelling), sources.text(first.spelling)].concat();
                    let spelling = self.keep(&text, call.span, sources)?;
                    let made = tokenize(sources, spelling).map_err(|_| fault(call.span, "`##` makes a comment"))?;
                    let placed = made.into_iter().map(|made| Token {
                        span: call.span,
                        after_space: made.after_space && left.after_space,
                        starts_line: false,
                        ..made
                    });
                    piece.splice(..1, placed);
                }
            }
            output.append(&mut piece);
            left_is_empty = is_empty && (left_is_empty || !pasting);
            pasting = false;
        }
        Ok(output)
    }
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}
