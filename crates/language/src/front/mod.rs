//! From text to a checked program.
//!
//! `read` makes a syntax tree, `unit` expands its components and resolves its names, and `check`
//! types and lowers it once the inputs' columns are known.

mod check;
mod components;
mod constants;
mod decode;
mod goals;
mod limits;
mod read;
mod source;
mod syntax;
mod types;
mod unit;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use constants::{NULL_SYMBOL, format_float, parse_composite, parse_composite_with};

use crate::Result;
use crate::ir::{Column, Function, Program, RelationId, Type, Value};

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
        let name = argument.trim();
        let is_file = name.get(name.len().saturating_sub(3)..).is_some_and(|end| end.eq_ignore_ascii_case(".dl"));
        if is_file && !name.contains('\n') { Text::File(Path::new(name)) } else { Text::Inline(argument) }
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
pub struct Parsed {
    unit: Arc<unit::Unit>,
    sources: Arc<source::Sources>,
    standalone: Arc<str>,
}

/// A relation whose rows can come from outside.
#[derive(Debug, Clone)]
pub struct Input {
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
    let mut sources = source::Sources::default();
    let read = read::read(text, preprocessing, files, &mut sources);
    match read.and_then(|(items, standalone)| Ok((unit::Unit::new(&items)?, standalone))) {
        Ok((unit, standalone)) => {
            Ok(Parsed { unit: unit.into(), sources: sources.into(), standalone: standalone.into() })
        }
        Err(fault) => Err(sources.render(&fault)),
    }
}

impl Parsed {
    /// The inputs. A host leaves out those that a parameter stands for.
    pub fn inputs(&self) -> Vec<Input> {
        let as_text = |column: &Column| match column.ty {
            Type::Composite(_) => Column { name: column.name.clone(), ty: Type::Text },
            _ => column.clone(),
        };
        let input = |relation: &unit::Named| Input {
            name: relation.name.text.clone(),
            quoted: relation.name.quoted,
            declared: relation.declared.as_ref().map(|columns| columns.iter().map(as_text).collect()),
            directives: relation.inputs.clone(),
            required: relation.needs_table(),
        };
        self.unit.relations.iter().filter(|relation| relation.is_input()).map(input).collect()
    }

    pub fn output_directives(&self) -> Vec<OutputDirective> {
        self.unit.outputs.iter().map(|(_, directive)| directive.clone()).collect()
    }

    /// The name and the value of each `.pragma`. A missing value is empty.
    pub fn pragmas(&self) -> &[(String, String)] {
        &self.unit.pragmas
    }

    /// The names of the relations that `goal` selects, which needs no tables.
    pub fn goal_names(&self, goal: &Goal) -> Result<Vec<String>> {
        let goals = self.unit.goals(goal).map_err(|fault| self.sources.render(&fault))?;
        Ok(goals.into_iter().map(|goal| self.unit.relations[goal].name.text.clone()).collect())
    }

    /// The program as one text that needs no file and no macro from outside.
    pub fn standalone(&self) -> String {
        self.standalone.to_string()
    }

    /// Checks every rule, and keeps those that the goals need.
    pub fn check(&self, environment: &Environment<'_>, goal: &Goal) -> Result<Checked> {
        check::check(self, environment, goal).map_err(|fault| self.sources.render(&fault))
    }
}
