//! Blobs and UUIDs.

use std::fmt::{self, Write};

/// `\xFF` is a byte, and any other character stands for its UTF-8.
pub(super) fn parse_blob(text: &str) -> Vec<u8> {
    let mut blob = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let Some(&first) = rest.first() {
        let (byte, length) = escaped_byte(rest).map_or((first, 1), |byte| (byte, 4));
        blob.push(byte);
        rest = &rest[length..];
    }
    blob
}

fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'\\', b'x', high, low, ..] = *text else { return None };
    Some((char::from(high).to_digit(16)? << 4 | char::from(low).to_digit(16)?) as u8)
}

pub(super) fn write_blob(out: &mut String, blob: &[u8]) -> fmt::Result {
    blob.iter().try_for_each(|&byte| match byte {
        b' '..=b'~' if !b"\\'\"".contains(&byte) => out.write_char(byte.into()),
        _ => write!(out, "\\x{byte:02X}"),
    })
}

/// 32 hexadecimal digits, with hyphens anywhere and braces around them or not.
pub(super) fn parse_uuid(text: &str) -> Option<u128> {
    let bare = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(text);
    let mut digits = bare.chars().filter(|c| *c != '-');
    let uuid = (0..32).try_fold(0, |uuid, _| Some(uuid << 4 | u128::from(digits.next()?.to_digit(16)?)));
    uuid.filter(|_| digits.next().is_none())
}

pub(super) fn write_uuid(out: &mut String, uuid: u128) -> fmt::Result {
    let hex = format!("{uuid:032x}");
    write!(out, "{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..])
}
