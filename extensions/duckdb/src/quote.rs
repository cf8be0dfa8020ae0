//! The quoting in which DuckDB differs from the other hosts.

use loadshare::host::quote::sql_string;

/// An expression whose value is `text`. DuckDB's parser stops at a NUL, so that is spelled out.
pub fn literal(text: &str) -> String {
    sql_string(text).replace('\0', "' || chr(0) || '")
}
