//! The columns of a virtual table.

use loadshare::host::column_names;
use loadshare::host::quote::sql_name;
use loadshare::host::sqlite::column_type;
use loadshare::{Column, Type};

/// A column of a result.
#[derive(Clone, PartialEq, Eq)]
pub struct Field {
    pub name: String,
    /// One of [`Field::TYPES`].
    pub ty: &'static str,
}

impl Field {
    pub const TYPES: [&str; 5] = ["INTEGER", "REAL", "TEXT", "BLOB", ""];

    /// The fields for an output's columns, with their types or without.
    pub fn list(columns: &[Column], typed: bool) -> Vec<Field> {
        let field = |(index, name)| {
            let ty = match columns.get(index) {
                Some(Column { ty, .. }) if typed => column_type(ty),
                Some(_) => "",
                None => column_type(&Type::Bool),
            };
            Field { name, ty }
        };
        column_names(columns, &["datalog_row"]).into_iter().enumerate().map(field).collect()
    }

    pub fn sql(&self) -> String {
        format!("{} {}", sql_name(&self.name), self.ty).trim_end().to_owned()
    }
}
