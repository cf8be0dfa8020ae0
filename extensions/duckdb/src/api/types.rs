//! DuckDB's types as column types, and back.

use std::ffi::c_char;

use loadshare::{Column, Nested, TimeUnit, Type};

use crate::api::handles::{Owned, c_text, is_version_2, take_text};
use crate::ffi;

/// The types that have no parameters.
const PLAIN: [(ffi::duckdb_type, Type); 27] = [
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_BOOLEAN, Type::Bool),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TINYINT, Type::Int8),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_SMALLINT, Type::Int16),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_INTEGER, Type::Int32),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_BIGINT, Type::Int64),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UTINYINT, Type::UInt8),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_USMALLINT, Type::UInt16),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UINTEGER, Type::UInt32),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UBIGINT, Type::UInt64),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_HUGEINT, Type::HugeInt),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UHUGEINT, Type::UHugeInt),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_FLOAT, Type::Float32),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_DOUBLE, Type::Float64),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_VARCHAR, Type::Text),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_BLOB, Type::Blob),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_UUID, Type::Uuid),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_INTERVAL, Type::Interval),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_DATE, Type::Date),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIME, Type::Time(TimeUnit::Microsecond)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIME_NS, Type::Time(TimeUnit::Nanosecond)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIME_TZ, Type::TimeTz),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_S, timestamp(TimeUnit::Second, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_MS, timestamp(TimeUnit::Millisecond, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP, timestamp(TimeUnit::Microsecond, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_NS, timestamp(TimeUnit::Nanosecond, false)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_TZ, timestamp(TimeUnit::Microsecond, true)),
    (ffi::DUCKDB_TYPE_DUCKDB_TYPE_TIMESTAMP_TZ_NS, timestamp(TimeUnit::Nanosecond, true)),
];

const fn timestamp(unit: TimeUnit, zoned: bool) -> Type {
    Type::Timestamp { unit, zoned }
}

/// The type in which DuckDB gets a result's column: its own, or the nearest that DuckDB has.
pub fn returned_as(ty: &Type) -> Type {
    match ty {
        Type::Composite(_) => Type::Text,
        Type::Other(_) => ty.nested().map_or(Type::Text, |nested| nested.map(returned_as)),
        Type::Time(TimeUnit::Second | TimeUnit::Millisecond) => Type::Time(TimeUnit::Microsecond),
        Type::Timestamp { unit: TimeUnit::Nanosecond, zoned: true } if is_version_2() => ty.clone(),
        Type::Timestamp { zoned: true, .. } => timestamp(TimeUnit::Microsecond, true),
        _ => ty.clone(),
    }
}

/// The bytes of a DECIMAL in a vector.
pub fn decimal_width(precision: u8) -> usize {
    match precision {
        ..=4 => 2,
        5..=9 => 4,
        10..=18 => 8,
        _ => 16,
    }
}

/// The bytes of an ENUM in a vector.
pub fn enum_width(members: usize) -> usize {
    match members {
        ..=0xff => 1,
        0x100..=0xffff => 2,
        _ => 4,
    }
}

pub struct LogicalType(Owned<ffi::duckdb_logical_type>);

impl LogicalType {
    /// # Safety
    ///
    /// `raw` must be a type that nothing else owns.
    pub unsafe fn own(raw: ffi::duckdb_logical_type) -> Self {
        // SAFETY: the caller's promise.
        LogicalType(unsafe { Owned::new(raw, ffi::duckdb_destroy_logical_type) })
    }

    fn with_id(id: ffi::duckdb_type) -> Self {
        // SAFETY: the new type is ours.
        unsafe { Self::own(ffi::duckdb_create_logical_type(id)) }
    }

    pub fn any() -> Self {
        Self::with_id(ffi::DUCKDB_TYPE_DUCKDB_TYPE_ANY)
    }

    pub fn list(element: &Type) -> Self {
        // SAFETY: the element's type is copied, and the new type is ours.
        unsafe { Self::own(ffi::duckdb_create_list_type(Self::of(element).raw())) }
    }

    pub fn of(ty: &Type) -> Self {
        match returned_as(ty) {
            // SAFETY: the new type is ours.
            Type::Decimal { precision, scale } => unsafe {
                Self::own(ffi::duckdb_create_decimal_type(precision, scale))
            },
            Type::Enum(members) => {
                let members: Vec<_> = members.iter().map(|member| c_text(member)).collect();
                let mut pointers: Vec<*const c_char> = members.iter().map(|member| member.as_ptr()).collect();
                // SAFETY: the strings outlive the call, which copies them.
                unsafe { Self::own(ffi::duckdb_create_enum_type(pointers.as_mut_ptr(), pointers.len() as u64)) }
            }
            ty if let Some(Nested::List(element)) = ty.nested() => Self::list(&element),
            ty if let Some(Nested::Struct(fields)) = ty.nested() => {
                let types: Vec<_> = fields.iter().map(|field| Self::of(&field.ty)).collect();
                let names: Vec<_> = fields.iter().map(|field| c_text(&field.name)).collect();
                let mut raw_types: Vec<_> = types.iter().map(Self::raw).collect();
                let mut raw_names: Vec<*const c_char> = names.iter().map(|name| name.as_ptr()).collect();
                // SAFETY: the types and the names outlive the call, which copies them.
                unsafe {
                    Self::own(ffi::duckdb_create_struct_type(
                        raw_types.as_mut_ptr(),
                        raw_names.as_mut_ptr(),
                        fields.len() as u64,
                    ))
                }
            }
            ty => Self::with_id(PLAIN.iter().find(|(_, plain)| *plain == ty).expect("DuckDB has the type").0),
        }
    }

    pub fn raw(&self) -> ffi::duckdb_logical_type {
        self.0.raw
    }

    pub fn id(&self) -> ffi::duckdb_type {
        // SAFETY: the type is alive.
        unsafe { ffi::duckdb_get_type_id(self.raw()) }
    }

    pub fn column_type(&self) -> Type {
        let other = |name: &str| Type::Other(name.into());
        match self.id() {
            // SAFETY: the type is alive and a DECIMAL.
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_DECIMAL => unsafe {
                Type::Decimal {
                    precision: ffi::duckdb_decimal_width(self.raw()),
                    scale: ffi::duckdb_decimal_scale(self.raw()),
                }
            },
            // SAFETY: the type is alive and an ENUM, and each member is a new string.
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_ENUM => unsafe {
                let members = 0..u64::from(ffi::duckdb_enum_dictionary_size(self.raw()));
                Type::Enum(members.map(|i| take_text(ffi::duckdb_enum_dictionary_value(self.raw(), i))).collect())
            },
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_SQLNULL => Type::untyped(),
            // SAFETY: the type is alive and a LIST, and its child is new.
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_LIST => unsafe {
                Type::list_of(&Self::own(ffi::duckdb_list_type_child_type(self.raw())).column_type())
            },
            // SAFETY: the same, for an ARRAY.
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_ARRAY => unsafe {
                Type::list_of(&Self::own(ffi::duckdb_array_type_child_type(self.raw())).column_type())
            },
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_STRUCT => Type::struct_of(&self.fields()),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_MAP => other("MAP"),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_UNION => other("UNION"),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_BIT => other("BIT"),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_BIGNUM => other("BIGNUM"),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_GEOMETRY => other("GEOMETRY"),
            ffi::DUCKDB_TYPE_DUCKDB_TYPE_VARIANT => other("VARIANT"),
            id => PLAIN.into_iter().find(|(plain, _)| *plain == id).map_or_else(|| other("unknown"), |(_, ty)| ty),
        }
    }

    /// The number of elements in each value, if it is an ARRAY.
    pub fn array_size(&self) -> Option<usize> {
        // SAFETY: the type is alive and an ARRAY.
        (self.id() == ffi::DUCKDB_TYPE_DUCKDB_TYPE_ARRAY)
            .then(|| unsafe { ffi::duckdb_array_type_array_size(self.raw()) as usize })
    }

    /// The fields of a STRUCT. Other types have none.
    pub fn fields(&self) -> Vec<Column> {
        if self.id() != ffi::DUCKDB_TYPE_DUCKDB_TYPE_STRUCT {
            return Vec::new();
        }
        // SAFETY: the type is alive and a STRUCT, and each name and child is new.
        unsafe {
            let field = |i| Column {
                name: take_text(ffi::duckdb_struct_type_child_name(self.raw(), i)),
                ty: Self::own(ffi::duckdb_struct_type_child_type(self.raw(), i)).column_type(),
            };
            (0..ffi::duckdb_struct_type_child_count(self.raw())).map(field).collect()
        }
    }
}
