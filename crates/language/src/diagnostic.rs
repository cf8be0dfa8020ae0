//! Errors as data: a code for programs to test, a place for editors to show, and the text for people.

use std::fmt;

use crate::Error;

/// A refusal of a program or of an argument.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// The kind of mistake.
    pub code: Code,
    /// Where the mistake is. One in an argument, such as an unknown goal, has no place.
    pub place: Option<Place>,
    /// The whole text for the program's author, which is that of the corresponding [`Error`].
    pub message: String,
}

/// The kinds of error.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Code {
    /// The program's file or an include cannot be found, read or decoded.
    File,
    /// The text does not follow the grammar, or the preprocessor refuses it.
    Syntax,
    /// The program exceeds a limit on its size or depth.
    Limit,
    /// Declarations or directives contradict each other, or are incomplete.
    Declaration,
    /// No relation, column, type, branch or component has the name.
    UnknownName,
    /// An input has no table.
    MissingTable,
    /// A parameter is unused, is given twice or does not fit its relation.
    Parameter,
    /// The relation to return is unknown or ambiguous.
    Goal,
    /// An atom or a table has the wrong number of columns.
    Arity,
    /// Nothing gives a variable its value.
    Unbound,
    /// Types do not go together, or a type is not supported.
    Type,
    /// A function is unknown, or does not take these arguments.
    Function,
    /// A cycle of rules passes through a negation or an aggregate.
    Stratification,
    /// A rule has a form that the language does not allow.
    Rule,
    /// The strategy that was asked for does not apply to the program.
    Strategy,
    /// The part does not exist, or the program cannot be split into parts.
    Part,
    /// A `.policy` leaves some rule without a worker.
    Policy,
    /// A strict call has met a [warning](crate::Warning).
    Warning,
    /// An option of a call, or a batch of an input, is wrong. This and the rest come only from the engine.
    Argument,
    /// A rule failed on the data, or the limit on iterations was reached.
    Evaluation,
    /// The run does not fit in its memory limit.
    Memory,
    /// A temporary file could not be written or read.
    Io,
    /// The caller stopped the run.
    Cancelled,
    /// A fault in Loadshare.
    Internal,
}

/// A position in a program's text.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    /// The path of the file, or `program` for text that was given inline.
    pub file: String,
    /// Counted from 1.
    pub line: usize,
    /// Counted from 1, in characters. Beyond 10,000 bytes into a line, in bytes.
    pub column: usize,
}

impl Diagnostic {
    /// One without a place.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Diagnostic { code, place: None, message: message.into() }
    }
}

impl Code {
    /// A stable name in lower case, such as `missing_table`.
    pub fn name(self) -> &'static str {
        match self {
            Code::File => "file",
            Code::Syntax => "syntax",
            Code::Limit => "limit",
            Code::Declaration => "declaration",
            Code::UnknownName => "unknown_name",
            Code::MissingTable => "missing_table",
            Code::Parameter => "parameter",
            Code::Goal => "goal",
            Code::Arity => "arity",
            Code::Unbound => "unbound",
            Code::Type => "type",
            Code::Function => "function",
            Code::Stratification => "stratification",
            Code::Rule => "rule",
            Code::Strategy => "strategy",
            Code::Part => "part",
            Code::Policy => "policy",
            Code::Warning => "warning",
            Code::Argument => "argument",
            Code::Evaluation => "evaluation",
            Code::Memory => "memory",
            Code::Io => "io",
            Code::Cancelled => "cancelled",
            Code::Internal => "internal",
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Diagnostic {}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Error(diagnostic.message)
    }
}

/// Such as `prog.dl:3:1`.
impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}
