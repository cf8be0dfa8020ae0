//! How column types stand in Arrow.

use arrow::datatypes::{DataType, Field, IntervalUnit, TimeUnit as ArrowUnit};
use loadshare_language::ir::{Column, Nested, TimeUnit, Type};

/// The Arrow type of a column in a result. An input may come in any type that Arrow casts to it.
pub fn arrow_type(ty: &Type) -> DataType {
    match ty {
        Type::Bool => DataType::Boolean,
        Type::Int8 => DataType::Int8,
        Type::Int16 => DataType::Int16,
        Type::Int32 => DataType::Int32,
        Type::Int64 => DataType::Int64,
        Type::UInt8 => DataType::UInt8,
        Type::UInt16 => DataType::UInt16,
        Type::UInt32 => DataType::UInt32,
        Type::UInt64 | Type::TimeTz => DataType::UInt64,
        Type::HugeInt | Type::UHugeInt => DataType::Decimal256(39, 0),
        Type::Float32 => DataType::Float32,
        Type::Float64 => DataType::Float64,
        Type::Decimal { precision, scale } => DataType::Decimal128(*precision, *scale as i8),
        Type::Text | Type::Enum(_) | Type::Composite(_) => DataType::Utf8,
        Type::Other(_) => match ty.nested() {
            Some(Nested::List(element)) => DataType::new_list(arrow_type(&element), true),
            Some(Nested::Struct(fields)) => DataType::Struct(fields.iter().map(arrow_field).collect()),
            None => DataType::Utf8,
        },
        Type::Blob => DataType::Binary,
        Type::Uuid => DataType::FixedSizeBinary(16),
        Type::Date => DataType::Date32,
        Type::Time(unit @ (TimeUnit::Second | TimeUnit::Millisecond)) => DataType::Time32(arrow_unit(*unit)),
        Type::Time(unit) => DataType::Time64(arrow_unit(*unit)),
        Type::Timestamp { unit, zoned } => DataType::Timestamp(arrow_unit(*unit), zoned.then(|| "UTC".into())),
        Type::Interval => DataType::Interval(IntervalUnit::MonthDayNano),
    }
}

/// The field of a column in a result. It is nullable.
pub fn arrow_field(column: &Column) -> Field {
    Field::new(&column.name, arrow_type(&column.ty), true)
}

/// The column that an Arrow field is read as.
pub fn column_of(field: &Field) -> Column {
    Column { name: field.name().clone(), ty: type_of(field.data_type()) }
}

pub(crate) fn type_of(data_type: &DataType) -> Type {
    use DataType as Arrow;
    match data_type {
        Arrow::Boolean => Type::Bool,
        Arrow::Int8 => Type::Int8,
        Arrow::Int16 => Type::Int16,
        Arrow::Int32 | Arrow::Null => Type::Int32,
        Arrow::Int64 => Type::Int64,
        Arrow::UInt8 => Type::UInt8,
        Arrow::UInt16 => Type::UInt16,
        Arrow::UInt32 => Type::UInt32,
        Arrow::UInt64 => Type::UInt64,
        Arrow::Float16 | Arrow::Float32 => Type::Float32,
        Arrow::Float64 => Type::Float64,
        Arrow::Decimal256(39, 0) => Type::HugeInt,
        Arrow::Decimal32(precision, scale @ 0..)
        | Arrow::Decimal64(precision, scale @ 0..)
        | Arrow::Decimal128(precision, scale @ 0..)
        | Arrow::Decimal256(precision @ ..=38, scale @ 0..) => {
            Type::Decimal { precision: *precision, scale: *scale as u8 }
        }
        Arrow::Utf8 | Arrow::LargeUtf8 | Arrow::Utf8View => Type::Text,
        Arrow::FixedSizeBinary(16) => Type::Uuid,
        Arrow::Binary | Arrow::LargeBinary | Arrow::BinaryView | Arrow::FixedSizeBinary(_) => Type::Blob,
        Arrow::Date32 | Arrow::Date64 => Type::Date,
        Arrow::Time32(unit) | Arrow::Time64(unit) => Type::Time(unit_of(*unit)),
        Arrow::Timestamp(unit, zone) => Type::Timestamp { unit: unit_of(*unit), zoned: zone.is_some() },
        Arrow::Interval(_) | Arrow::Duration(_) => Type::Interval,
        Arrow::Dictionary(_, values) => type_of(values),
        Arrow::List(element)
        | Arrow::LargeList(element)
        | Arrow::FixedSizeList(element, _)
        | Arrow::ListView(element)
        | Arrow::LargeListView(element) => Type::list_of(&type_of(element.data_type())),
        Arrow::Struct(fields) => Type::struct_of(&Vec::from_iter(fields.iter().map(|field| column_of(field)))),
        other => Type::Other(other.to_string().into()),
    }
}

fn arrow_unit(unit: TimeUnit) -> ArrowUnit {
    match unit {
        TimeUnit::Second => ArrowUnit::Second,
        TimeUnit::Millisecond => ArrowUnit::Millisecond,
        TimeUnit::Microsecond => ArrowUnit::Microsecond,
        TimeUnit::Nanosecond => ArrowUnit::Nanosecond,
    }
}

fn unit_of(unit: ArrowUnit) -> TimeUnit {
    match unit {
        ArrowUnit::Second => TimeUnit::Second,
        ArrowUnit::Millisecond => TimeUnit::Millisecond,
        ArrowUnit::Microsecond => TimeUnit::Microsecond,
        ArrowUnit::Nanosecond => TimeUnit::Nanosecond,
    }
}
