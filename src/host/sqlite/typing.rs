//! The types of an input's columns.

use super::cell::Class;
use crate::{Column, Type};

/// Where a column's type comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Typing {
    /// A `.decl`. Values of every storage class are converted to it.
    Declared,
    /// The column's affinity, which is a guess until its values are [seen](InputColumn::see).
    Affinity,
    /// The values that were seen.
    Values,
    /// Nothing: it has no affinity and no value was seen, so it is [untyped](Type::untyped).
    Free,
}

/// A column of a table, as the rules read it.
#[derive(Debug, Clone)]
pub struct InputColumn {
    /// Its name in the table.
    pub stored_name: String,
    /// Its name and type in the rules.
    pub column: Column,
    /// Where that type comes from.
    pub typing: Typing,
    /// The type that its affinity stands for. NUMERIC and BLOB stand for none.
    pub affinity: Option<Type>,
}

/// The columns that the rules get from a table, which has these names and SQL types.
///
/// A `.decl` takes its columns by name if the table has them all, else by position. If neither is possible the
/// table's own columns are returned, for the checker to refuse.
pub fn input_columns(stored: &[(String, String)], declared: Option<&[Column]>) -> Vec<InputColumn> {
    let columns: Vec<_> = stored.iter().map(|(name, sql_type)| InputColumn::new(name, sql_type)).collect();
    let Some(declared) = declared else { return columns };
    let declare = |found: &InputColumn, column: &Column| InputColumn {
        column: column.clone(),
        typing: Typing::Declared,
        ..found.clone()
    };
    match places_by_name(&columns, declared) {
        Some(places) => places.iter().zip(declared).map(|(&place, column)| declare(&columns[place], column)).collect(),
        None if columns.len() == declared.len() => {
            columns.iter().zip(declared).map(|(found, column)| declare(found, column)).collect()
        }
        None => columns.iter().map(|found| declare(found, &found.column)).collect(),
    }
}

/// `None` unless each declared column has a stored one of its own.
fn places_by_name(stored: &[InputColumn], declared: &[Column]) -> Option<Vec<usize>> {
    let mut places = Vec::new();
    for wanted in declared {
        let exact = stored.iter().position(|found| found.stored_name == wanted.name);
        let alike = || stored.iter().position(|found| found.stored_name.to_lowercase() == wanted.name.to_lowercase());
        places.push(exact.or_else(alike).filter(|place| !places.contains(place))?);
    }
    Some(places)
}

impl InputColumn {
    fn new(name: &str, sql_type: &str) -> Self {
        let sql_type = sql_type.to_ascii_uppercase();
        let has = |words: &[&str]| words.iter().any(|word| sql_type.contains(word));
        // SQLite's rules of affinity, in its order.
        let affinity = match () {
            () if has(&["INT"]) => Some(Type::Int64),
            () if has(&["CHAR", "CLOB", "TEXT"]) => Some(Type::Text),
            () if has(&["BLOB"]) => None,
            () if has(&["REAL", "FLOA", "DOUB"]) => Some(Type::Float64),
            () => None,
        };
        let typing = if affinity.is_some() { Typing::Affinity } else { Typing::Free };
        let ty = affinity.clone().unwrap_or_else(Type::untyped);
        InputColumn { stored_name: name.to_owned(), column: Column { name: name.to_owned(), ty }, typing, affinity }
    }

    /// Takes note of a value. The first gives the column its type, and a real makes integers floats.
    ///
    /// Other mixtures cannot be read. There the affinity's type wins, so that the error names the odd value.
    pub fn see(&mut self, class: Class) {
        let ty = match class {
            Class::Integer if self.affinity != Some(Type::Float64) => Type::Int64,
            Class::Integer | Class::Real => Type::Float64,
            Class::Text => Type::Text,
            Class::Blob => Type::Blob,
        };
        let decides = match (self.typing, &self.column.ty) {
            (Typing::Declared, _) | (Typing::Values, Type::Float64) => false,
            (Typing::Values, Type::Int64) if ty == Type::Float64 => true,
            (Typing::Values, _) => self.affinity.as_ref() == Some(&ty),
            (Typing::Affinity | Typing::Free, _) => true,
        };
        if decides {
            self.column.ty = ty;
            self.typing = Typing::Values;
        }
    }

    /// Whether no further value can change the type.
    pub fn is_settled(&self) -> bool {
        match (self.typing, &self.column.ty) {
            (Typing::Declared, _) | (Typing::Values, Type::Float64) => true,
            (Typing::Affinity | Typing::Free, _) | (Typing::Values, Type::Int64) => false,
            (Typing::Values, ty) => self.affinity.as_ref().is_none_or(|affinity| affinity == ty),
        }
    }
}
