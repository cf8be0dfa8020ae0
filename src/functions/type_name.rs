//! Types as a function's errors name them.

use loadshare_language::ir::Type;

/// The type's name, without the distinctions that do not matter to a function's caller.
pub(super) fn type_name(ty: &Type) -> String {
    use loadshare_language::ir::TimeUnit::{Microsecond, Millisecond, Second};
    match ty {
        Type::Enum(_) => Type::Text.to_string(),
        Type::Time(_) => Type::Time(Microsecond).to_string(),
        &Type::Timestamp { unit: Second | Millisecond, zoned } => {
            Type::Timestamp { unit: Microsecond, zoned }.to_string()
        }
        Type::Composite(_) => "record".to_owned(),
        _ => ty.to_string(),
    }
}

/// The names of a call's types, with commas between them.
pub(super) fn type_names(types: &[Type]) -> String {
    types.iter().map(type_name).collect::<Vec<_>>().join(", ")
}
