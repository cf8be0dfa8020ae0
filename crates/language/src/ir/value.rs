//! Constants.

/// A value, whose meaning depends on the [`Type`](super::Type) it stands with.
#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    /// NULL, of any type.
    Null,
    /// Integers that widen to `Int64`; `Bool` as 0 or 1; `Date` in days; `Time` and `Timestamp`
    /// in their unit.
    Int(i64),
    /// `UInt64` and `TimeTz`.
    Unsigned(u64),
    /// `Float64`, and `Float32` widened.
    Float(f64),
    /// `HugeInt`, and `Decimal` without its point.
    Huge(i128),
    /// `UHugeInt` and `Uuid`.
    UnsignedHuge(u128),
    /// `Text` and `Enum`.
    Text(String),
    /// `Blob`.
    Blob(Vec<u8>),
    /// `Interval`, in three parts that do not carry into each other.
    Interval {
        /// Calendar months.
        months: i32,
        /// Calendar days.
        days: i32,
        /// The rest.
        nanoseconds: i64,
    },
    /// A record, a branch, a LIST or a STRUCT.
    Composite {
        /// An index into the type's constructors.
        constructor: usize,
        /// One for each of the constructor's fields.
        fields: Vec<Value>,
    },
}
