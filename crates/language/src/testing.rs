//! What the unit tests share: a host with no files and no functions, whose tables hold numbers.

use std::collections::HashMap;
use std::path::Path;

use crate::Result;
use crate::front::{Checked, Environment, Files, Goal, Preprocessing, Signatures, Text, parse};
use crate::ir::{Column, Function, Type};

struct Nothing;

impl Files for Nothing {
    fn read(&mut self, _: &Path) -> std::io::Result<Vec<u8>> {
        Err(std::io::ErrorKind::NotFound.into())
    }
}

impl Signatures for Nothing {
    fn resolve(&self, _: &Function, _: &[Type]) -> std::result::Result<(Vec<Type>, Type), String> {
        Err("no such function".to_owned())
    }
}

/// Checks a program for one goal. The table of each input has `width(name)` columns: `c0`, `c1` and so on.
pub fn check(text: &str, goal: &str, width: impl Fn(&str) -> usize) -> Result<Checked> {
    let parsed = parse(Text::Inline(text), &Preprocessing::default(), &mut Nothing)?;
    let column = |index| Column { name: format!("c{index}"), ty: Type::Int64 };
    let table = |name: String| (name.clone(), (0..width(&name)).map(column).collect());
    let tables: HashMap<_, _> = parsed.inputs().into_iter().map(|input| table(input.name)).collect();
    let environment = Environment { tables: &tables, parameters: &[], signatures: &Nothing };
    parsed.check(&environment, &Goal::Named(vec![goal.to_owned()]))
}
