//! How a lowered rule was written: which of its literals each written one became, and how to quote that with values.

use std::ops::Range;
use std::sync::Arc;

use super::{RareValues, WordSize};
use crate::ir::{Origin, Program, RelationId, Rule, Value, Variable};

/// A lowered program that still has every rule and column, with the wording of its rules.
#[derive(Debug, Clone)]
pub struct Annotated {
    /// Its columns are not narrowed, and its values have no keys, so rules can still be added to it.
    pub program: Program,
    /// The relation without columns that holds if the fact does.
    pub asked: RelationId,
    pub finishing: Finishing,
    /// For each written relation.
    pub spellings: Vec<Spelling>,
    /// The rules as they were written, before the [`Accumulated`] relations made theirs add to totals.
    pub rules: Vec<Rule>,
    pub accumulated: Vec<Accumulated>,
    pub notes: Notes,
}

/// How a program writes an atom of a relation.
#[derive(Debug, Clone)]
pub struct Spelling {
    pub name: String,
    /// The number of its last columns that have no argument: a bag's number of a copy, and what the host computes.
    pub unwritten: usize,
}

/// A relation whose heads have aggregates that no written rule folds, as recursive sums and lists do.
#[derive(Debug, Clone)]
pub struct Accumulated {
    pub relation: RelationId,
    /// The relation that its rules fill.
    pub rows: RelationId,
    /// Whether its facts without aggregates are folded too.
    pub takes_given: bool,
    /// If it only has a `min` or a `max`, and values from the row that gives that: those columns, the best first.
    pub best_row: Option<Vec<usize>>,
}

/// What it takes to make a checked program of an [`Annotated`] one.
#[derive(Debug, Clone)]
pub struct Finishing {
    /// The relations that hold parameters.
    pub parameters: Vec<RelationId>,
    /// The rare values that it is to be right for.
    pub handled: RareValues,
    pub word_size: Option<WordSize>,
}

/// What lowering would otherwise forget.
#[derive(Debug, Clone, Default)]
pub struct Notes {
    /// Each alternative of a written rule has an origin of its own, by whose address its wording is found.
    pub wordings: Vec<(Arc<Origin>, Wording)>,
    pub facts: Vec<StatedFact>,
}

/// A fact in the program's text.
#[derive(Debug, Clone)]
pub struct StatedFact {
    pub relation: RelationId,
    pub values: Vec<Value>,
    pub line: usize,
}

/// One alternative of a written rule.
#[derive(Debug, Clone, Default)]
pub struct Wording {
    /// The whole rule on one line.
    pub text: Arc<str>,
    /// For each column, the argument of the head.
    pub head: Vec<Phrase>,
    /// The columns in which the head has an aggregate.
    pub folded: Vec<usize>,
    /// In the order of the text.
    pub body: Vec<WrittenLiteral>,
    /// The places of the lowered literals that compute the head's arguments.
    pub head_places: Range<usize>,
}

impl Wording {
    /// The columns in which the head has no aggregate.
    pub fn keys(&self) -> Vec<usize> {
        (0..self.head.len()).filter(|column| !self.folded.contains(column)).collect()
    }
}

/// A literal of a written rule or of its aggregate.
#[derive(Debug, Clone)]
pub struct WrittenLiteral {
    pub form: Form,
    pub phrase: Phrase,
    /// The places in the lowered body of the literals that it became. An atom's own comes first.
    pub places: Vec<usize>,
}

/// What sort of literal it is.
#[derive(Debug, Clone)]
pub enum Form {
    /// A positive atom, with its arguments.
    Atom(Vec<Phrase>),
    Negation,
    Test,
    /// An equation that only passes a value on, as from an aggregate to its variable.
    Link,
    /// An aggregate, with its body.
    Aggregate(Vec<WrittenLiteral>),
}

/// Text with room for the values of variables.
pub type Phrase = Vec<Piece>;

/// A part of a [`Phrase`].
#[derive(Debug, Clone)]
pub enum Piece {
    Text(String),
    /// The value of a lowered variable, and what to write where it has none.
    Value(Variable, Phrase),
}

impl From<&str> for Piece {
    fn from(text: &str) -> Self {
        Piece::Text(text.to_owned())
    }
}

/// The phrases with commas between them, after `open` and before `close`.
pub fn enclosed(open: &str, phrases: impl IntoIterator<Item = Phrase>, close: &str) -> Phrase {
    let mut whole = vec![open.into()];
    for (index, phrase) in phrases.into_iter().enumerate() {
        whole.extend((index > 0).then(|| ", ".into()));
        whole.extend(phrase);
    }
    whole.push(close.into());
    whole
}

/// A text constant that reads back as `text`.
pub fn quote_text(text: &str) -> String {
    let mut quoted = String::with_capacity(text.len() + 2);
    quoted.push('"');
    for character in text.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => quoted.extend(character.escape_default()),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}
