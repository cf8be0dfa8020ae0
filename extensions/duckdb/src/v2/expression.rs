//! The bound expressions that DuckDB shows to a callback.

use loadshare::Result;

use super::api::{OwnedType, OwnedValue, copy, ffi, get, own_type, own_value};

/// DuckDB walks all the children of a node to find any one of them. So a longer IN list or OR would take over half a second
/// to read, and counts as a node that gives no key.
const MOST_CHILDREN: u64 = 10_000;

/// A part of an expression. It lives only while the callback runs.
#[derive(Clone, Copy)]
pub struct Node(ffi::duckdb_v2_expression_handle);

/// The kinds of node that can give a key.
pub enum Kind {
    And,
    Or,
    /// `=` and IS NOT DISTINCT FROM.
    Equal,
    In,
    /// A list has an element: `x IN $1` and `list_contains`.
    Contains,
    Cast,
    /// With its place among the columns that the scan reads.
    Column(u64),
    Constant,
    Other,
}

impl Node {
    /// # Safety
    ///
    /// The expression must outlive the node and all those below it.
    pub unsafe fn new(expression: ffi::duckdb_v2_expression_handle) -> Self {
        Node(expression)
    }

    pub fn kind(self) -> Result<Kind> {
        use ffi::DUCKDB_V2_EXPRESSION_TYPE::*;
        // SAFETY: the node is alive, and each arm asks only for what its kind has.
        unsafe {
            if get!(duckdb_v2_expression_get_child_count(self.0))? > MOST_CHILDREN {
                return Ok(Kind::Other);
            }
            Ok(match get!(duckdb_v2_expression_get_type(self.0))? {
                DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_AND => Kind::And,
                DUCKDB_V2_EXPRESSION_TYPE_CONJUNCTION_OR => Kind::Or,
                DUCKDB_V2_EXPRESSION_TYPE_COMPARE_EQUAL | DUCKDB_V2_EXPRESSION_TYPE_COMPARE_NOT_DISTINCT_FROM => {
                    Kind::Equal
                }
                DUCKDB_V2_EXPRESSION_TYPE_COMPARE_IN => Kind::In,
                DUCKDB_V2_EXPRESSION_TYPE_OPERATOR_CAST => Kind::Cast,
                DUCKDB_V2_EXPRESSION_TYPE_BOUND_COLUMN_REF => {
                    Kind::Column(get!(duckdb_v2_expression_column_ref_get_index(self.0))?)
                }
                DUCKDB_V2_EXPRESSION_TYPE_VALUE_CONSTANT => Kind::Constant,
                DUCKDB_V2_EXPRESSION_TYPE_BOUND_FUNCTION => {
                    match copy(get!(duckdb_v2_expression_function_get_name(self.0))?).as_str() {
                        "contains" | "list_contains" | "list_has" | "array_contains" | "array_has" => Kind::Contains,
                        _ => Kind::Other,
                    }
                }
                _ => Kind::Other,
            })
        }
    }

    pub fn children(self) -> Result<Vec<Node>> {
        // SAFETY: the node is alive, and so are its children.
        unsafe {
            let indexes = 0..get!(duckdb_v2_expression_get_child_count(self.0))?;
            indexes.map(|index| get!(duckdb_v2_expression_get_child(self.0, index)).map(Node)).collect()
        }
    }

    pub fn ty(self) -> Result<OwnedType> {
        // SAFETY: the node is alive, and the type is a new one.
        unsafe { get!(duckdb_v2_expression_get_return_type(self.0)).map(own_type) }
    }

    fn type_id(self) -> Result<ffi::DUCKDB_V2_LOGICAL_TYPE_ID> {
        // SAFETY: the type is alive.
        unsafe { get!(duckdb_v2_logical_type_get_id(self.ty()?.0)) }
    }

    /// Its value, if it is a constant other than NULL.
    pub fn value(self) -> Result<Option<OwnedValue>> {
        let Kind::Constant = self.kind()? else { return Ok(None) };
        // SAFETY: the node is alive and a constant, and the value is a new one.
        unsafe {
            let value = own_value(get!(duckdb_v2_expression_constant_get_value(self.0))?);
            let is_null: bool = get!(duckdb_v2_value_is_null(value.0))?;
            Ok((!is_null).then_some(value))
        }
    }

    /// Its elements, if it is a constant list.
    pub fn elements(self) -> Result<Option<Vec<OwnedValue>>> {
        let is_list = self.type_id()? == ffi::DUCKDB_V2_LOGICAL_TYPE_ID::DUCKDB_V2_LOGICAL_TYPE_ID_LIST;
        let Some(list) = self.value()?.filter(|_| is_list) else { return Ok(None) };
        // SAFETY: the list is alive, and each element is a new value.
        unsafe {
            let indexes = 0..get!(duckdb_v2_value_get_child_count(list.0))?;
            indexes
                .map(|index| get!(duckdb_v2_value_get_child(list.0, index)).map(|new| Some(own_value(new))))
                .collect()
        }
    }

    /// What it casts, if casting back gives the same value. Otherwise the node itself.
    pub fn without_exact_cast(self) -> Result<Node> {
        use ffi::DUCKDB_V2_LOGICAL_TYPE_ID::*;
        let Kind::Cast = self.kind()? else { return Ok(self) };
        let [source, ..] = self.children()?[..] else { return Ok(self) };
        let integers = [
            DUCKDB_V2_LOGICAL_TYPE_ID_TINYINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_SMALLINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_INTEGER,
            DUCKDB_V2_LOGICAL_TYPE_ID_BIGINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_HUGEINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_UTINYINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_USMALLINT,
            DUCKDB_V2_LOGICAL_TYPE_ID_UINTEGER,
            DUCKDB_V2_LOGICAL_TYPE_ID_UBIGINT,
        ];
        let is_exact = match (source.type_id()?, self.type_id()?) {
            (DUCKDB_V2_LOGICAL_TYPE_ID_ENUM, DUCKDB_V2_LOGICAL_TYPE_ID_VARCHAR) => true,
            (from, DUCKDB_V2_LOGICAL_TYPE_ID_DECIMAL | DUCKDB_V2_LOGICAL_TYPE_ID_VARCHAR) => integers.contains(&from),
            (from, to) => integers.contains(&from) && integers.contains(&to),
        };
        Ok(if is_exact { source } else { self })
    }
}
