//! Columns as Arrow fields. A type that Arrow cannot tell from another is named in the field's metadata.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::{Field, Schema};
use loadshare::{Column, Type, arrow_field, column_of};

/// Its value is the name of an SQL type, or an ENUM's members as a JSON array.
const KEY: &str = "loadshare.type";

pub fn column(field: &Field) -> Column {
    let column = column_of(field);
    let ty = match field.metadata().get(KEY).map(String::as_str) {
        None if field.data_type().is_null() => Type::untyped(),
        None => column.ty,
        Some("HUGEINT") => Type::HugeInt,
        Some("UHUGEINT") => Type::UHugeInt,
        Some("TIMETZ") => Type::TimeTz,
        Some(name) => match serde_json::from_str::<Vec<String>>(name) {
            Ok(members) => Type::Enum(members.into()),
            Err(_) => Type::Other(name.into()),
        },
    };
    Column { ty, ..column }
}

/// The columns of a batch.
pub fn columns(batch: &RecordBatch) -> Vec<Column> {
    batch.schema().fields().iter().map(|field| column(field)).collect()
}

/// A batch without rows, which carries these columns.
pub fn empty_batch<'a>(columns: impl IntoIterator<Item = &'a Column>) -> RecordBatch {
    RecordBatch::new_empty(Schema::new(columns.into_iter().map(field).collect::<Vec<_>>()).into())
}

fn field(column: &Column) -> Field {
    let name = match &column.ty {
        Type::HugeInt => "HUGEINT".to_owned(),
        Type::UHugeInt => "UHUGEINT".to_owned(),
        Type::TimeTz => "TIMETZ".to_owned(),
        Type::Enum(members) => serde_json::Value::from(&members[..]).to_string(),
        Type::Other(name) => name.to_string(),
        _ => return arrow_field(column),
    };
    arrow_field(column).with_metadata(HashMap::from([(KEY.to_owned(), name)]))
}
