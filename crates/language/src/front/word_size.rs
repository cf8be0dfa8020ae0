//! The width of Soufflé's numbers.

use std::str::FromStr;

/// Asks for the integer arithmetic of a Soufflé that is built with this many bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WordSize {
    /// Soufflé's default.
    Bits32,
    /// That of a Soufflé built with `SOUFFLE_DOMAIN_64BIT`.
    Bits64,
}

impl WordSize {
    /// The name of the `.pragma` that sets it.
    pub const PRAGMA: &str = "word-size";
    /// The macro whose value it is.
    pub const MACRO: &str = "RAM_DOMAIN_SIZE";

    /// 32 or 64.
    pub fn bits(self) -> u32 {
        match self {
            WordSize::Bits32 => 32,
            WordSize::Bits64 => 64,
        }
    }

    /// The name and the replacement of [`Self::MACRO`].
    pub fn definition(self) -> (String, String) {
        (Self::MACRO.to_owned(), self.bits().to_string())
    }
}

impl FromStr for WordSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "32" => Ok(WordSize::Bits32),
            "64" => Ok(WordSize::Bits64),
            _ => Err(format!("the word size is 32 or 64, not '{text}'")),
        }
    }
}
