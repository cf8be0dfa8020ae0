//! Column types: SQL's scalar types, and Soufflé's records and algebraic data types.

use std::sync::Arc;

/// Soufflé's `number`, `unsigned`, `float` and `symbol` are `Int64`, `UInt64`, `Float64` and `Text`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Type {
    /// BOOLEAN.
    Bool,
    /// TINYINT.
    Int8,
    /// SMALLINT.
    Int16,
    /// INTEGER.
    Int32,
    /// BIGINT.
    Int64,
    /// UTINYINT.
    UInt8,
    /// USMALLINT.
    UInt16,
    /// UINTEGER.
    UInt32,
    /// UBIGINT.
    UInt64,
    /// HUGEINT, of 128 bits.
    HugeInt,
    /// UHUGEINT, of 128 bits.
    UHugeInt,
    /// REAL.
    Float32,
    /// DOUBLE.
    Float64,
    /// An exact number with a fixed point.
    Decimal {
        /// The number of digits, at most 38.
        precision: u8,
        /// The number of digits after the point.
        scale: u8,
    },
    /// VARCHAR.
    Text,
    /// Text from a fixed list. It joins and compares as text.
    Enum(Arc<[String]>),
    /// BLOB.
    Blob,
    /// UUID.
    Uuid,
    /// DATE.
    Date,
    /// A time of day.
    Time(TimeUnit),
    /// A time of day with an offset, in DuckDB's 64-bit packing.
    TimeTz,
    /// A date and a time of day.
    Timestamp {
        /// Its resolution.
        unit: TimeUnit,
        /// Whether it is an instant, as TIMESTAMPTZ is.
        zoned: bool,
    },
    /// INTERVAL.
    Interval,
    /// A record or an algebraic data type.
    Composite(CompositeId),
    /// A LIST or a STRUCT, which [`Type::nested`] takes apart. Or else a host's type that rules cannot use, by name:
    /// hosts deliver that as text, which only tells rows apart for `count`, `sum` and `avg`.
    Other(Arc<str>),
}

/// The resolution of a time or a timestamp.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum TimeUnit {
    /// Whole seconds.
    Second,
    /// Thousandths of a second.
    Millisecond,
    /// Millionths of a second.
    Microsecond,
    /// Billionths of a second.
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
            Enum(_) => Text,
            Other(_) => self
                .nested()
                .map_or(Text, |nested| nested.map(|part| if part.is_untyped() { part.clone() } else { part.widest() })),
            other => other.clone(),
        }
    }
}

/// A column of a relation, a field of a record or a variable of a rule.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Column {
    /// Its name, without quotes.
    pub name: String,
    /// The type of its values.
    pub ty: Type,
}

impl Column {
    /// The same with its [widest](Type::widest) type.
    pub(crate) fn widest(&self) -> Column {
        Column { name: self.name.clone(), ty: self.ty.widest() }
    }
}

/// An index into [`Program::composites`](super::Program::composites).
pub type CompositeId = usize;

/// A record type or an algebraic data type.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Composite {
    /// The type's name.
    pub name: String,
    /// A record has two constructors: the tuple at 0, and `nil`, without fields, at 1.
    pub is_record: bool,
    /// The ways to make a value.
    pub constructors: Vec<Constructor>,
}

/// A branch of an algebraic data type, or one form of a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Constructor {
    /// The branch's name, without `$`.
    pub name: String,
    /// Its arguments.
    pub fields: Vec<Column>,
}
