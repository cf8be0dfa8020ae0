//! From text to a checked program.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::Result;
use crate::ir::{Column, Composite, Function, Program, RelationId, Type, Value};

/// Reads a program's file and its includes. A host applies its sandbox here.
pub trait Files {
    /// An error of kind `NotFound` lets the search for an include go on.
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>>;
}

/// Where a program comes from.
#[derive(Debug, Clone, Copy)]
pub enum Text<'a> {
    File(&'a Path),
    Inline(&'a str),
}

impl<'a> Text<'a> {
    /// The first argument of `datalog_eval`: a file if it ends in `.dl`, else the program's text.
    pub fn from_argument(argument: &'a str) -> Self {
        todo!("{argument}")
    }
}

/// Soufflé's `-I` and `-M`.
#[derive(Debug, Clone, Default)]
pub struct Preprocessing {
    pub include_directories: Vec<PathBuf>,
    pub macros: Vec<(String, String)>,
}

/// A program whose syntax is right, with its includes, macros and components expanded.
#[derive(Debug, Clone)]
pub struct Parsed {}

/// A relation whose rows can come from outside.
#[derive(Debug, Clone)]
pub struct Input {
    pub name: String,
    /// Whether the name was written in quotes.
    pub quoted: bool,
    /// The columns of its `.decl`. Records and ADTs are `Text` here: they arrive as text.
    pub declared: Option<Vec<Column>>,
    /// The options of each `.input` that names it.
    pub directives: Vec<Vec<(String, String)>>,
    /// False for a declared relation without rules, facts or `.input`: it is empty if no table is
    /// given. Soufflé gives it none; a database gives its table of that name.
    pub required: bool,
}

/// An `.output` or a `.printsize`.
#[derive(Debug, Clone)]
pub struct OutputDirective {
    pub name: String,
    pub size_only: bool,
    pub options: Vec<(String, String)>,
}

/// A value or a list of values, as a one-column relation.
#[derive(Debug, Clone)]
pub struct Parameter {
    pub name: String,
    pub ty: Type,
    pub values: Vec<Value>,
}

/// The functions that are not Soufflé's, and arithmetic on SQL's types.
pub trait Signatures {
    /// The types that the arguments must be cast to and the result's type, all of them widest, or
    /// a sentence that says why the call is wrong.
    fn resolve(&self, function: &Function, arguments: &[Type]) -> std::result::Result<(Vec<Type>, Type), String>;
}

/// What the checker knows of the world.
pub struct Environment<'a> {
    /// The columns of each input's table, by [`Input::name`].
    pub tables: &'a HashMap<String, Vec<Column>>,
    pub parameters: &'a [Parameter],
    pub signatures: &'a dyn Signatures,
}

/// The relations to compute.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum Goal {
    /// The query, else the only output, else the only relation that no other uses.
    #[default]
    Default,
    Named(Vec<String>),
    /// The query and every `.output` and `.printsize`; without any, each relation no other uses.
    Outputs,
}

#[derive(Debug, Clone)]
pub struct Checked {
    pub program: Program,
    /// Each goal's name for the user (`query` for a `?-`) and its relation, whose source is
    /// `Rules`. No relation comes twice.
    pub goals: Vec<(String, RelationId)>,
}

pub fn parse(text: Text<'_>, preprocessing: &Preprocessing, files: &mut dyn Files) -> Result<Parsed> {
    todo!("{text:?} {preprocessing:?} {:?}", files.read(Path::new("")))
}

impl Parsed {
    /// The inputs. A host leaves out those that a parameter stands for.
    pub fn inputs(&self) -> Vec<Input> {
        todo!()
    }

    pub fn output_directives(&self) -> Vec<OutputDirective> {
        todo!()
    }

    /// The names of the relations that `goal` selects, which needs no tables.
    pub fn goal_names(&self, goal: &Goal) -> Result<Vec<String>> {
        todo!("{goal:?}")
    }

    /// The program as one text that needs no file and no macro from outside.
    pub fn standalone(&self) -> String {
        todo!()
    }

    pub fn check(&self, environment: &Environment<'_>, goal: &Goal) -> Result<Checked> {
        todo!("{goal:?} {:?}", environment.tables)
    }
}

/// Reads a record or an ADT as Soufflé writes it: `[1, a]`, `nil`, `$Leaf(2)`.
pub fn parse_composite(text: &str, ty: &Type, composites: &[Composite]) -> Result<Value> {
    todo!("{text} {ty:?} {composites:?}")
}

/// A float as Soufflé's `to_string` and its output files write it.
pub fn format_float(value: f64) -> String {
    todo!("{value}")
}
