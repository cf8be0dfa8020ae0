//! Tables, files and functions for programs to be checked against, and what must hold of the result.
//! The fuzz target includes this file too.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use loadshare_language::front::{self, Checked, Environment, Files, Goal, Parsed, Preprocessing, Signatures, Text};
use loadshare_language::ir::*;

pub struct Disk(pub Vec<(&'static str, Vec<u8>)>);

impl Files for Disk {
    fn read(&mut self, path: &Path) -> std::io::Result<Vec<u8>> {
        let found = self.0.iter().find(|(name, _)| Path::new(name) == path);
        found.map(|(_, bytes)| bytes.clone()).ok_or_else(|| std::io::ErrorKind::NotFound.into())
    }
}

pub struct FewFunctions;

impl Signatures for FewFunctions {
    fn resolve(&self, function: &Function, arguments: &[Type]) -> Result<(Vec<Type>, Type), String> {
        let result = match (function, arguments) {
            (Function::Sql(name), [Type::Text]) if name == "upper" => Type::Text,
            (Function::Sql(name), [Type::Text, Type::Text]) if name == "starts_with" => Type::Bool,
            (Function::Sql(name), _) => return Err(format!("unknown function `{name}`")),
            (_, [Type::Date, Type::Date]) => Type::Int64,
            (_, [Type::Date, Type::Int64 | Type::Interval]) => Type::Date,
            (_, [decimal @ Type::Decimal { .. }, Type::Decimal { .. } | Type::Int64]) => decimal.clone(),
            _ => return Err("this operator does not apply to these types".to_owned()),
        };
        Ok((arguments.to_vec(), result))
    }
}

pub fn tables() -> HashMap<String, Vec<Column>> {
    let price = Type::Decimal { precision: 10, scale: 2 };
    let tables: [(&str, &[(&str, Type)]); 7] = [
        ("edge", &[("src", Type::Int32), ("dst", Type::Int32)]),
        ("big", &[("id", Type::Int64)]),
        ("reading", &[("value", Type::Float32)]),
        (
            "staff",
            &[("name", Type::Text), ("Dept", Type::Enum(["a", "b"].map(String::from).into())), ("pay", Type::Int32)],
        ),
        ("sale", &[("day", Type::Date), ("price", price), ("tags", Type::Other("LIST".into()))]),
        ("Order Items", &[("Unit Price", Type::Float64)]),
        ("raw.\"Order Items\"", &[("id", Type::Int16)]),
    ];
    let column = |(name, ty): &(&str, Type)| Column { name: (*name).to_owned(), ty: ty.clone() };
    tables.into_iter().map(|(name, columns)| (name.to_owned(), columns.iter().map(column).collect())).collect()
}

pub fn parse(text: &str) -> loadshare_language::Result<Parsed> {
    front::parse(Text::Inline(text), &Preprocessing::default(), &mut Disk(Vec::new()))
}

pub fn check(parsed: &Parsed, parameters: &[front::Parameter], goal: &Goal) -> loadshare_language::Result<Checked> {
    let checked = parsed.check(&Environment { tables: &tables(), parameters, signatures: &FewFunctions }, goal)?;
    for rule in &checked.program.rules {
        let (program, shown) = (&checked.program, || checked.program.show_rule(rule));
        assert!(matches!(program.relations[rule.head.relation].source, Source::Rules), "{}", shown());
        for atom in rule.atoms().into_iter().chain([&rule.head]) {
            let columns = &program.relations[atom.relation].columns;
            assert_eq!(atom.terms.len(), columns.len(), "{}", shown());
            for (term, column) in atom.terms.iter().zip(columns) {
                assert!(term.variable().is_none_or(|one| rule.variables[one].ty == column.ty.widest()), "{}", shown());
            }
        }
        let bound = binds_all(rule, &rule.body, HashSet::new()).unwrap_or_else(|| panic!("{}", shown()));
        assert!(rule.head.terms.iter().all(|term| *term != Term::Any), "{}", shown());
        assert!(rule.head.variables().all(|variable| bound.contains(&variable)), "{}", shown());
    }
    Ok(checked)
}

/// The variables that the body binds, if it is well typed and some order binds each before it is read.
fn binds_all(rule: &Rule, body: &[Literal], mut bound: HashSet<Variable>) -> Option<HashSet<Variable>> {
    let mut waiting: Vec<_> = body.iter().collect();
    while !waiting.is_empty() {
        let next = waiting.iter().position(|literal| literal.reads().iter().all(|one| bound.contains(one)))?;
        let literal = waiting.remove(next);
        let ty = |expr: &Expr| expr.ty(&rule.variables).clone();
        let is_right = match literal {
            Literal::Compare(_, left, right) => ty(left) == ty(right),
            Literal::Bind(variable, value) => {
                let elsewhere = waiting.iter().any(|other| other.binds().contains(variable));
                !elsewhere && !bound.contains(variable) && rule.variables[*variable].ty == ty(value)
            }
            Literal::Aggregate(aggregate) => {
                let inside = binds_all(rule, &aggregate.body, aggregate.outer.iter().copied().collect())?;
                aggregate.value.is_none_or(|value| inside.contains(&value))
                    && inside.intersection(&bound).all(|shared| aggregate.outer.contains(shared))
            }
            _ => true,
        };
        bound.extend(is_right.then(|| literal.binds())?);
    }
    Some(bound)
}

/// The relations that the outputs need and their rules, or else the error.
pub fn show(parsed: loadshare_language::Result<Parsed>) -> String {
    let Checked { program, goals } = match parsed.and_then(|parsed| check(&parsed, &[], &Goal::Outputs)) {
        Ok(checked) => checked,
        Err(error) => return error.0,
    };
    let atoms = program.rules.iter().flat_map(|rule| rule.atoms().into_iter().chain([&rule.head]));
    let used: HashSet<_> = atoms.map(|atom| atom.relation).chain(goals.iter().map(|(_, id)| *id)).collect();
    let mut lines = Vec::new();
    for (_, relation) in program.relations.iter().enumerate().filter(|(id, _)| used.contains(id)) {
        let column = |column: &Column| format!("{}: {}", column.name, program.show_type(&column.ty));
        let columns: Vec<_> = relation.columns.iter().map(column).collect();
        let source = match (&relation.source, &relation.merge) {
            (Source::Table { name, columns }, _) => format!(" is {name}{columns:?}"),
            (Source::Facts(rows), _) => format!(" is {rows:?}"),
            (Source::Rules, Merge::Set) => String::new(),
            (Source::Rules, merge) => format!(" keeps {merge:?}"),
        };
        lines.push(format!("{}({}){source}", relation.name, columns.join(", ")));
    }
    lines.extend(program.rules.iter().map(|rule| program.show_rule(rule)));
    lines.join("\n")
}

/// Any text gives an error or a sound program, and the same as its standalone form.
pub fn survives(text: &str) {
    let Ok(parsed) = parse(text) else { return };
    let again = parse(&parsed.standalone());
    let rules = |parsed: &Parsed| check(parsed, &[], &Goal::Outputs).ok().map(|checked| checked.program.rules.len());
    // Text that a macro made can look like a directive when it is read again.
    if text.contains('#') {
        rules(&parsed);
    } else {
        assert_eq!(Ok(rules(&parsed)), again.map(|again| rules(&again)), "{text}");
    }
}
