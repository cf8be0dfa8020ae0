//! The `name=value` arguments that follow the program. [`Arguments`] gives them their meaning.

use loadshare::host::quote::{Dialect, name_parts};
use loadshare::host::sqlite::Cell;
use loadshare::host::{Argument, Arguments};
use loadshare::{Options, default_memory_limit};

use crate::host::{Connection, Result, invalid};

/// One `name=value`.
pub struct Setting {
    /// In lower case.
    pub name: String,
    /// Without its quotes.
    pub value: String,
}

/// Takes SQL's quotes off a word, if it has any. Square brackets stay, since they can hold a list.
pub fn unquote(word: &str) -> String {
    let word = word.trim();
    match name_parts(word, Dialect::Sqlite) {
        Some(mut parts) if parts.len() == 1 && !word.starts_with('[') => parts.remove(0),
        _ => word.to_owned(),
    }
}

/// Splits at each comma that is outside quotes and brackets.
fn split_at_commas(text: &str) -> Vec<&str> {
    let mut closer = None;
    text.split(|character| {
        match (closer, character) {
            (None, '\'' | '"' | '`') => closer = Some(character),
            (None, '[') => closer = Some(']'),
            (None, _) => return character == ',',
            (Some(wanted), _) if wanted == character => closer = None,
            _ => {}
        }
        false
    })
    .collect()
}

/// The program and the settings of a function, which takes all of the latter in one text.
pub fn of_call<'a>(function: &str, values: &[Cell<'a>]) -> Result<(&'a str, Vec<Setting>)> {
    let usage =
        || invalid(format!("{function} takes a program and its arguments as text: {function}('prog.dl', 'workers=8')"));
    let program = values.first().and_then(|program| program.as_str()).ok_or_else(usage)?;
    let list = match values.get(1) {
        None | Some(Cell::Null) => "",
        Some(list) => list.as_str().ok_or_else(usage)?,
    };
    Ok((program, Setting::parse_all(&split_at_commas(list))?))
}

impl Setting {
    pub fn parse_all(words: &[impl AsRef<str>]) -> Result<Vec<Setting>> {
        let mut settings: Vec<Setting> = Vec::new();
        for word in words.iter().map(|word| word.as_ref().trim()).filter(|word| !word.is_empty()) {
            let Some((name, value)) = word.split_once('=') else {
                return Err(invalid(format!("an argument after the program is written name=value, not {word}")));
            };
            let name = name.trim().to_ascii_lowercase();
            if settings.iter().any(|earlier| earlier.name == name) {
                return Err(invalid(format!("the argument {name} is given twice")));
            }
            // DuckDB's `name => value` is welcome too.
            settings.push(Setting { name, value: unquote(value.strip_prefix('>').unwrap_or(value)) });
        }
        Ok(settings)
    }

    fn argument(&self) -> Argument {
        Argument::Written(self.value.clone())
    }

    pub fn flag(&self) -> Result<bool> {
        Ok(self.argument().flag(&self.name)?)
    }
}

/// What the settings ask for on this connection.
pub fn apply(db: Connection, settings: &[Setting]) -> Result<Arguments> {
    let mut arguments = Arguments::new(Options { memory_limit: db.heap_limit(), ..Options::default() });
    for setting in settings {
        arguments.set(&setting.name, setting.argument())?;
    }
    Ok(arguments)
}

/// The bytes that the inputs, the runs and the kept rows of one table or call may take together.
pub fn memory_limit(options: &Options) -> usize {
    options.memory_limit.unwrap_or_else(default_memory_limit)
}
