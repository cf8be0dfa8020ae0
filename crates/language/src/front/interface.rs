//! What a host gives the front end, and what it gets back.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::ir::{Column, Function, Program, RelationId, Type, Value};

/// Reads a program's file and its includes. A host applies its sandbox here.
pub trait Files {
    /// An error of kind `NotFound` lets the search for an include go on.
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>>;
}

/// Where a program comes from.
#[derive(Debug, Clone, Copy)]
pub enum Text<'a> {
    /// A file, which is read through [`Files`].
    File(&'a Path),
    /// The program's own text.
    Inline(&'a str),
}

impl<'a> Text<'a> {
    /// The first argument of `datalog_eval`: a file if it ends in `.dl`, else the program's text.
    pub fn from_argument(argument: &'a str) -> Self {
        let name = argument.trim();
        let is_file = name.get(name.len().saturating_sub(3)..).is_some_and(|end| end.eq_ignore_ascii_case(".dl"));
        if is_file && !name.contains('\n') { Text::File(Path::new(name)) } else { Text::Inline(argument) }
    }
}

/// Soufflé's `-I` and `-M`.
#[derive(Debug, Clone, Default)]
pub struct Preprocessing {
    /// Where to look for an include that is not beside the file that names it.
    pub include_directories: Vec<PathBuf>,
    /// The name and the replacement of each macro to define.
    pub macros: Vec<(String, String)>,
}

/// A relation whose rows can come from outside.
#[derive(Debug, Clone)]
pub struct Input {
    /// The name in the program, with its component's prefix.
    pub name: String,
    /// Whether the name is one name in quotes. In a dotted name the quoted parts keep their quotes,
    /// as in SQL: `raw."Order Items"`.
    pub quoted: bool,
    /// The columns of its `.decl`. Records and ADTs are `Text` here: they arrive as text.
    pub declared: Option<Vec<Column>>,
    /// The options of each `.input` that names it.
    pub directives: Vec<Vec<(String, String)>>,
    /// False for a declared relation without rules, facts or `.input`: it is empty if no table is
    /// given. Soufflé gives it none; a database gives its table of that name.
    pub required: bool,
}

/// An input that has the rows of another, with columns that the host computes from them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ComputedInput {
    /// The name of the new input.
    pub name: String,
    /// The [`Input::name`] of the one whose table it reads.
    pub source: String,
    /// The name and the value of each column that follows the table's own.
    pub columns: Vec<(String, HostExpr)>,
}

/// An expression that a host computes from one row of a table.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum HostExpr {
    /// The column at this position.
    Column(usize),
    /// A text constant.
    Text(String),
    /// Any other constant, as SQL writes it.
    Literal(String),
    /// One of the host's functions, and its arguments.
    Call(String, Vec<HostExpr>),
}

/// What the rules say of an input's columns, which helps a host to read a file that does not describe itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The number of arguments in the first of its atoms that names no column.
    pub arity: Option<usize>,
    /// The columns that its atoms name, each once, in the program's order.
    pub labels: Vec<String>,
}

/// An `.output` or a `.printsize`.
#[derive(Debug, Clone)]
pub struct OutputDirective {
    /// The relation's name.
    pub name: String,
    /// Whether it is a `.printsize`.
    pub size_only: bool,
    /// The key and the value of each option in its parentheses.
    pub options: Vec<(String, String)>,
}

/// A value or a list of values, as a one-column relation.
#[derive(Debug, Clone)]
pub struct Parameter {
    /// The name that rules read it by.
    pub name: String,
    /// The type of the values.
    pub ty: Type,
    /// One for each row.
    pub values: Vec<Value>,
}

/// The functions that are not Soufflé's, and arithmetic on SQL's types.
pub trait Signatures {
    /// The types that the arguments must be cast to and the result's type, all of them widest, or
    /// a sentence that says why the call is wrong.
    fn resolve(&self, function: &Function, arguments: &[Type]) -> Result<(Vec<Type>, Type), String>;
}

/// What the checker knows of the world.
pub struct Environment<'a> {
    /// The columns of each input's table, by [`Input::name`].
    pub tables: &'a HashMap<String, Vec<Column>>,
    /// The relations that are given as values.
    pub parameters: &'a [Parameter],
    /// The functions that rules can call.
    pub signatures: &'a dyn Signatures,
}

/// The relations to compute.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Goal {
    /// The query, else the only output, else the only relation that no other uses.
    #[default]
    Default,
    /// The relations with these names.
    Named(Vec<String>),
    /// The query and every `.output` and `.printsize`; without any, each relation no other uses.
    Outputs,
}

/// A program that is checked against its tables.
#[derive(Debug, Clone)]
pub struct Checked {
    /// It has only the rules that the goals need.
    pub program: Program,
    /// Each goal's name for the user (`query` for a `?-`) and its relation, whose source is
    /// `Rules`. No relation comes twice.
    pub goals: Vec<(String, RelationId)>,
}

/// Values that few tables hold, and that make some rules much slower to get right.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct RareValues {
    /// NULL. With it, a subsumption cannot run as a minimum or a maximum.
    pub null: bool,
    /// `-0.0`. With it, floats join by a key, and the engine must keep both zeros in every column.
    pub negative_zero: bool,
}
