//! Column types: SQL's scalar types, and Soufflé's records and algebraic data types.

use std::sync::Arc;

/// Soufflé's `number`, `unsigned`, `float` and `symbol` are `Int64`, `UInt64`, `Float64` and `Text`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Int8,
    Int16,
    Int32,
    Int64,
    UInt8,
    UInt16,
    UInt32,
    UInt64,
    HugeInt,
    UHugeInt,
    Float32,
    Float64,
    Decimal {
        precision: u8,
        scale: u8,
    },
    Text,
    /// Text from a fixed list. It joins and compares as text.
    Enum(Arc<[String]>),
    Blob,
    Uuid,
    Date,
    Time(TimeUnit),
    /// A time of day with an offset, in DuckDB's 64-bit packing.
    TimeTz,
    Timestamp {
        unit: TimeUnit,
        zoned: bool,
    },
    Interval,
    Composite(CompositeId),
    /// A host's type that rules cannot use, by name. Hosts deliver it as text, which only tells
    /// rows apart for `count`, `sum` and `avg`.
    Other(Arc<str>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum TimeUnit {
    Second,
    Millisecond,
    Microsecond,
    Nanosecond,
}

impl Type {
    /// The type of an input column or a parameter that holds nothing but NULL, and has no type of
    /// its own. Each rule reads it as the type that it needs.
    pub fn untyped() -> Type {
        Type::Other("NULL".into())
    }

    /// Whether it is [`Type::untyped`].
    pub fn is_untyped(&self) -> bool {
        matches!(self, Type::Other(name) if &**name == "NULL")
    }

    /// The type that evaluation uses for this one. Columns of one widest type join without a cast.
    pub fn widest(&self) -> Type {
        use Type::*;
        match self {
            Int8 | Int16 | Int32 | UInt8 | UInt16 | UInt32 => Int64,
            Float32 => Float64,
            Decimal { scale, .. } => Decimal { precision: 38, scale: *scale },
            Enum(_) | Other(_) => Text,
            other => other.clone(),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Column {
    pub name: String,
    pub ty: Type,
}

/// An index into [`Program::composites`](super::Program::composites).
pub type CompositeId = usize;

/// A record type or an algebraic data type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Composite {
    pub name: String,
    /// A record has two constructors: the tuple at 0, and `nil`, without fields, at 1.
    pub is_record: bool,
    pub constructors: Vec<Constructor>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Constructor {
    pub name: String,
    pub fields: Vec<Column>,
}
