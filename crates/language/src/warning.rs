//! Warnings: what a program is allowed to say, and probably does not mean.

use std::fmt;

use crate::{Code, Diagnostic, Place};

/// A likely mistake. It changes no answer.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Warning {
    /// The kind of mistake.
    pub code: WarningCode,
    /// Where it is.
    pub place: Place,
    /// One line that says what happens, and what to write instead.
    pub message: String,
}

/// The kinds of warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningCode {
    /// A variable occurs once in its rule.
    LoneVariable,
    /// A relation has rules or facts, and so does not read the table of its name.
    HiddenTable,
    /// A declared relation has no rules, no facts and no table.
    EmptyRelation,
    /// An aggregate folds the equal rows of an input once.
    EqualRows,
    /// `contains` seems to have the whole text first.
    SwappedContains,
    /// A rule pairs every row of a large relation with every row of another.
    EveryPair,
}

impl Warning {
    /// Line breaks in the message, which names and values can have, become spaces.
    pub fn new(code: WarningCode, place: Place, message: &str) -> Self {
        Warning { code, place, message: message.replace(char::is_control, " ") }
    }
}

impl WarningCode {
    /// A stable name in lower case, such as `lone_variable`.
    pub fn name(self) -> &'static str {
        match self {
            WarningCode::LoneVariable => "lone_variable",
            WarningCode::HiddenTable => "hidden_table",
            WarningCode::EmptyRelation => "empty_relation",
            WarningCode::EqualRows => "equal_rows",
            WarningCode::SwappedContains => "swapped_contains",
            WarningCode::EveryPair => "every_pair",
        }
    }
}

/// Such as `prog.dl:3:9: the message [lone_variable]`.
impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {} [{}]", self.place, self.message, self.code.name())
    }
}

/// The error of a strict call.
impl From<Warning> for Diagnostic {
    fn from(warning: Warning) -> Self {
        let code = warning.code.name();
        let help =
            format!("a strict call fails at any warning; to accept this kind, write `.pragma \"allow\" \"{code}\"`");
        Diagnostic { code: Code::Warning, message: format!("{warning}\nhelp: {help}"), place: Some(warning.place) }
    }
}
