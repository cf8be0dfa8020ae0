//! From files to a syntax tree: tokens, then the preprocessor, then the parser.

mod advice;
mod clauses;
mod condition;
mod cursor;
mod expressions;
mod items;
mod lexer;
mod macros;
mod nulls;
mod preprocess;
mod sql;

pub use lexer::unescape;

use super::source::{Fallible, Sources, Span};
use super::syntax::{Atom, Item};
use super::{Files, Preprocessing, Text};

/// The program's items, and its text after preprocessing.
pub fn read(
    text: Text<'_>,
    preprocessing: &Preprocessing,
    files: &mut dyn Files,
    sources: &mut Sources,
) -> Fallible<(Vec<Item>, String)> {
    let tokens = preprocess::preprocess(text, preprocessing, files, sources)?;
    let standalone = lexer::spell_in_place(&tokens, sources);
    let mut items = cursor::Parser::new(tokens, sources)?.program()?;
    nulls::resolve(&mut items);
    Ok((items, standalone))
}

/// One atom, which may end in a full stop. Errors call its text `fact`.
pub fn fact(text: &str, sources: &mut Sources) -> Fallible<Atom> {
    let whole = sources.add_file("fact".to_owned(), text);
    let mut parser = cursor::Parser::new(lexer::tokenize(sources, whole)?, sources)?;
    let atom = parser.atom()?;
    parser.eat(".");
    if parser.token(0).kind == lexer::TokenKind::End { Ok(atom) } else { Err(parser.expected("the end of the fact")) }
}

/// Some text of the program on one line, without its comments.
pub fn one_line(span: Span, sources: &Sources) -> Option<String> {
    let mut tokens = lexer::tokenize(sources, span).ok()?;
    tokens.iter_mut().for_each(|token| token.starts_line = false);
    Some(lexer::spell(&tokens, sources))
}
