//! Limits on programs. `docs/language.md` states them.

use super::source::{Fallible, Span, fault};
use crate::Code;

/// The bytes of a program and of all that it includes.
pub const PROGRAM_BYTES: usize = 32 << 20;
/// Facts, rules and directives. Each takes about a kilobyte until the program is checked.
pub const ITEMS: usize = 1_000_000;
pub const INCLUDES: usize = 10_000;
/// Of includes, of macro calls in arguments, and of components.
pub const EXPANSION_DEPTH: usize = 32;
/// The tokens that macros make.
pub const MACRO_TOKENS: usize = 4_000_000;
/// The declarations and rules that components make.
pub const COMPONENT_ITEMS: usize = 200_000;
/// Of expressions, records, parentheses and inlining. Later stages recurse over expressions and values.
pub const NESTING: usize = 128;
/// Of records in an input's text.
pub const INPUT_NESTING: usize = 500;
pub const AGGREGATE_NESTING: usize = 8;
/// The bytes of a name, with its qualifiers.
pub const NAME_BYTES: usize = 1_000;
/// The columns of a declaration, and the arguments of an atom, a record or a call.
pub const ARITY: usize = 1_000;
/// The literals of a rule's body, once its disjunctions are multiplied out.
pub const BODY_LITERALS: usize = 1_000;
/// The rules that one rule's disjunctions make.
pub const ALTERNATIVES: usize = 4_096;
/// The terms that disjunctions, heads, components, inlining and witnesses add to those written.
pub const ADDED_TERMS: usize = 2_000_000;

/// What is left of a limit on growth.
#[derive(Debug)]
pub struct Budget {
    left: usize,
    refusal: String,
}

impl Budget {
    pub fn new(left: usize, refusal: String) -> Self {
        Budget { left, refusal }
    }

    pub fn spend(&mut self, amount: usize, span: Span) -> Fallible<()> {
        self.left = self.left.checked_sub(amount).ok_or_else(|| fault(span, &self.refusal).code(Code::Limit))?;
        Ok(())
    }
}
