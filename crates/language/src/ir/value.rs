//! Constants.

/// A value, whose meaning depends on the [`Type`](super::Type) it stands with.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Null,
    /// Integers that widen to `Int64`; `Bool` as 0 or 1; `Date` in days; `Time` and `Timestamp`
    /// in their unit.
    Int(i64),
    /// `UInt64` and `TimeTz`.
    Unsigned(u64),
    Float(f64),
    /// `HugeInt`, and `Decimal` without its point.
    Huge(i128),
    /// `UHugeInt` and `Uuid`.
    UnsignedHuge(u128),
    Text(String),
    Blob(Vec<u8>),
    Interval {
        months: i32,
        days: i32,
        nanoseconds: i64,
    },
    Composite {
        constructor: usize,
        fields: Vec<Value>,
    },
}
