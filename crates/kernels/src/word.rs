//! What the kernels hold in the place of values.

/// A dictionary-encoded value.
pub type Word = u32;

/// The word of NULL, in every domain.
pub const NULL: Word = 0;
