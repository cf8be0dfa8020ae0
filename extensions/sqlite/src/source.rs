//! Where an input's rows come from.

use loadshare::Parsed;

use crate::arguments::{Arguments, split, unquote};
use crate::error::{Result, invalid};
use crate::host::{Connection, quote};

#[derive(Clone)]
pub enum Source {
    /// A table or a view.
    Table {
        schema: Option<String>,
        name: String,
    },
    Select(String),
}

/// An input relation and its source.
#[derive(Clone)]
pub struct Binding {
    pub relation: String,
    pub source: Source,
    /// What messages call the source.
    pub label: String,
}

impl Source {
    /// Reads `name` or `schema.name`, with any of SQLite's quotes.
    fn named(text: &str) -> Option<Source> {
        match split(text, '.').into_iter().map(identifier).collect::<Option<Vec<_>>>()?.as_slice() {
            [name] => Some(Source::Table { schema: None, name: name.clone() }),
            [schema, name] => Some(Source::Table { schema: Some(schema.clone()), name: name.clone() }),
            _ => None,
        }
    }

    /// A table that is there but cannot be read exists, so that its own error is the one shown.
    fn exists(&self, db: Connection) -> bool {
        let missing = match self {
            Source::Table { schema: None, name } => format!("no such table: {name}"),
            Source::Table { schema: Some(schema), name } => format!("no such table: {schema}.{name}"),
            Source::Select(_) => return true,
        };
        !db.prepare(&format!("SELECT 1 FROM {}", self.sql())).is_err_and(|error| error.message == missing)
    }

    /// Accepts one table name or one SELECT.
    fn parse(db: Connection, text: &str) -> Result<Source> {
        if let Some(table) = Source::named(text) {
            return Ok(table);
        }
        let select = text.trim_end_matches(|end: char| end == ';' || end.is_whitespace());
        // The body of a view is exactly one SELECT without parameters. The statement never runs.
        db.prepare(&format!("CREATE TEMP VIEW datalog_syntax_check AS {select}"))
            .map_err(|error| error.context("it must be one table name or one SELECT"))?;
        Ok(Source::Select(select.to_owned()))
    }

    /// The source as it stands after FROM.
    pub fn sql(&self) -> String {
        match self {
            Source::Table { schema: None, name } => quote(name),
            Source::Table { schema: Some(schema), name } => format!("{}.{}", quote(schema), quote(name)),
            // The SELECT can end in a comment.
            Source::Select(select) => format!("({select}\n)"),
        }
    }

    /// The name of a table that is given without its schema.
    pub fn bare_name(&self) -> Option<&str> {
        match self {
            Source::Table { schema: None, name } => Some(name),
            _ => None,
        }
    }
}

fn identifier(word: &str) -> Option<String> {
    let word = word.trim();
    if let Some(name) = word.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        return (!name.contains(']')).then(|| name.to_owned());
    }
    let name = unquote(word);
    let plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_' || c == '$');
    (plain || (name != word && split(word, ' ').len() == 1)).then_some(name)
}

impl Binding {
    pub fn new(relation: String, source: Source) -> Self {
        let label = match &source {
            Source::Table { name, .. } => format!("table {name}"),
            Source::Select(_) => format!("the SELECT for {relation}"),
        };
        Binding { relation, source, label }
    }

    /// Finds the source of each input. One without a table is left out, for the checker to judge.
    pub fn resolve(db: Connection, program: &Parsed, arguments: &Arguments) -> Result<Vec<Binding>> {
        let mut inputs = program.inputs();
        inputs.retain(|input| !arguments.options.parameters.iter().any(|parameter| parameter.name == input.name));
        let names = inputs.iter().map(|input| input.name.as_str()).collect::<Vec<_>>().join(", ");
        let mut bindings = Vec::new();
        for (relation, text) in &arguments.inputs {
            let exact = inputs.iter().position(|input| input.name == *relation);
            let Some(place) =
                exact.or_else(|| inputs.iter().position(|input| input.name.eq_ignore_ascii_case(relation)))
            else {
                return Err(invalid(format!("inputs names {relation}, but the program's inputs are: {names}")));
            };
            let source = Source::parse(db, text).map_err(|error| error.context(format!("the input for {relation}")))?;
            bindings.push(Binding::new(inputs.remove(place).name, source));
        }
        for input in inputs {
            // A dot can follow a component's name or a schema's.
            let whole = Source::Table { schema: None, name: input.name.clone() };
            let qualified = Source::named(&input.name).filter(|_| !input.quoted);
            if let Some(source) = [whole].into_iter().chain(qualified).find(|source| source.exists(db)) {
                bindings.push(Binding::new(input.name, source));
            }
        }
        Ok(bindings)
    }
}
