//! How generated SQL names an input of a call.

use std::fmt;

use loadshare::Result;

use super::errors::misused;

/// One scan of one call.
#[derive(Clone, Copy)]
pub struct Address {
    pub call: i64,
    pub scan: usize,
}

impl Address {
    /// Reads what `Display` wrote.
    pub fn parse(text: &str) -> Result<Address> {
        let parse = |(call, scan): (&str, &str)| Some(Address { call: call.parse().ok()?, scan: scan.parse().ok()? });
        text.split_once('/').and_then(parse).ok_or_else(misused)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.call, self.scan)
    }
}
