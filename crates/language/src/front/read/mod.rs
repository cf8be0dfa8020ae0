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

pub use lexer::unescape;

use super::source::{Fallible, Sources};
use super::syntax::Item;
use super::{Files, Preprocessing, Text};

/// The program's items, and its text after preprocessing.
pub fn read(
    text: Text<'_>,
    preprocessing: &Preprocessing,
    files: &mut dyn Files,
    sources: &mut Sources,
) -> Fallible<(Vec<Item>, String)> {
    let tokens = preprocess::preprocess(text, preprocessing, files, sources)?;
    let standalone = lexer::spell(&tokens, sources);
    let mut items = cursor::Parser::new(tokens, sources)?.program()?;
    nulls::resolve(&mut items);
    Ok((items, standalone))
}
