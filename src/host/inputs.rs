//! Matches the names that a user gives with a program's inputs.

use super::quote::{Dialect, name_parts};
use crate::{Error, Input, Parsed, Result};

/// An input whose rows a host must find.
#[derive(Debug, Clone)]
pub struct InputTable {
    /// The relation.
    pub input: Input,
    /// The table's name or the SELECT that the argument `inputs` gives for it.
    pub given: Option<String>,
}

impl InputTable {
    /// The [name](table_name) of the input's own table.
    pub fn own_name(&self) -> Vec<String> {
        table_name(&self.input)
    }
}

/// The parts of the name of a relation's table: `raw.flights` is in the schema `raw`, unless it is quoted whole.
pub fn table_name(relation: &Input) -> Vec<String> {
    let parts = name_parts(&relation.name, Dialect::DuckDb).filter(|_| !relation.quoted);
    parts.unwrap_or_else(|| vec![relation.name.clone()])
}

/// Fails if the user's `argument` gives rows for a relation that would not read them, since it has rules or facts.
pub fn refuse_hidden(program: &Parsed, name: &str, argument: &str) -> Result<()> {
    match matching_input(&program.derived_relations(), name) {
        Some(Input { name, .. }) => Err(Error::Invalid(format!(
            "{argument} names '{name}', which is not an input of the program, since its rules or facts hide its table: \
             write `.input {name}` to keep the table's rows too, or give the relation another name"
        ))),
        None => Ok(()),
    }
}

/// The input that `name` means in the user's `argument`: the one spelled so, else the one that differs in case.
pub fn find_input<'a>(inputs: &'a [Input], name: &str, argument: &str) -> Result<&'a Input> {
    matching_input(inputs, name).ok_or_else(|| {
        let names: Vec<_> = inputs.iter().map(|input| input.name.as_str()).collect();
        let known = if names.is_empty() { "it has none".to_owned() } else { format!("it reads {}", names.join(", ")) };
        Error::Invalid(format!("{argument} names '{name}', which is not an input of the program: {known}"))
    })
}

pub(super) fn matching_input<'a>(inputs: &'a [Input], name: &str) -> Option<&'a Input> {
    let exact = inputs.iter().find(|input| input.name == name);
    exact.or_else(|| inputs.iter().find(|input| input.name.eq_ignore_ascii_case(name)))
}
