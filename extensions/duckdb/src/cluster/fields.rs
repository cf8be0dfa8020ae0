//! Columns as Arrow fields. A type that Arrow cannot tell from another is named in the field's metadata.

use std::collections::HashMap;

use arrow::datatypes::Field;
use loadshare::{Column, Type, arrow_field, column_of};

/// Its value is the name of an SQL type, or an ENUM's members as a JSON array.
const KEY: &str = "loadshare.type";

pub fn column(field: &Field) -> Column {
    let column = column_of(field);
    let ty = match field.metadata().get(KEY).map(String::as_str) {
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

pub fn field(column: &Column) -> Field {
    let name = match &column.ty {
        Type::HugeInt => "HUGEINT".to_owned(),
        Type::UHugeInt => "UHUGEINT".to_owned(),
        Type::TimeTz => "TIMETZ".to_owned(),
        Type::Enum(members) => serde_json::Value::from(&members[..]).to_string(),
        _ => return arrow_field(column),
    };
    arrow_field(column).with_metadata(HashMap::from([(KEY.to_owned(), name)]))
}
