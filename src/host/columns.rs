//! The columns of an output, as SQL sees them.

use std::collections::HashSet;

use crate::Column;

/// The one column of a relation that has none, since SQL has no such rows. It is true in the one row.
pub const HOLDS: &str = "holds";

/// The names of an output's columns in SQL, to which `x` and `X` are one name: the later gets a number, as
/// in `X_1`. So does a name that the host has `reserved`. An output without columns has [`HOLDS`].
pub fn column_names(columns: &[Column], reserved: &[&str]) -> Vec<String> {
    if columns.is_empty() {
        return vec![HOLDS.to_owned()];
    }
    // Both databases fold the case of ASCII letters only.
    let mut taken: HashSet<String> = reserved.iter().map(|name| name.to_ascii_lowercase()).collect();
    let distinct = |column: &Column| {
        let numbered = (1..).map(|number| format!("{}_{number}", column.name));
        let mut names = std::iter::once(column.name.clone()).chain(numbered);
        names.find(|name| taken.insert(name.to_ascii_lowercase())).expect("the names never end")
    };
    columns.iter().map(distinct).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Type;

    #[test]
    fn names_that_sql_cannot_tell_apart_get_numbers() {
        let columns = ["x", "X", "x_1", "rowid"].map(|name| Column { name: name.to_owned(), ty: Type::Int64 });
        assert_eq!(column_names(&columns, &["ROWID"]), ["x", "X_1", "x_1_1", "rowid_1"]);
        assert_eq!(column_names(&[], &[]), [HOLDS]);
    }
}
