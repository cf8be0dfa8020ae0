//! Text files as people save them.

use std::borrow::Cow;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Error, Result};

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and else Windows-1252.
///
/// Line ends stay as they are. An error starts with the line, as in `line 3: ...`.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => utf8(rest, false),
        [0xFF, 0xFE, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, UTF_16LE),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, UTF_16BE),
        [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0, 0, 0, 1..=255, ..] => utf32(bytes, u32::from_be_bytes),
        _ if mostly_zero(bytes, 1) => utf16(bytes, UTF_16LE),
        _ if mostly_zero(bytes, 0) => utf16(bytes, UTF_16BE),
        _ => utf8(bytes, true),
    }
}

/// Whether every other byte tends to be zero, as in UTF-16 of Latin letters, digits and tabs.
fn mostly_zero(bytes: &[u8], parity: usize) -> bool {
    let pairs = bytes[..bytes.len().min(4096)].chunks_exact(2);
    let count = pairs.len();
    bytes.len().is_multiple_of(2) && 3 * pairs.filter(|pair| pair[parity] == 0 && pair[1 - parity] != 0).count() > count
}

fn damaged(before: &str, cause: &str) -> Error {
    Error(format!("line {}: {cause}; save the file as UTF-8", before.matches('\n').count() + 1))
}

fn utf8(bytes: &[u8], may_be_legacy: bool) -> Result<Cow<'_, str>> {
    if let Ok(text) = std::str::from_utf8(bytes) {
        return Ok(text.into());
    }
    if may_be_legacy && bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        return Ok(WINDOWS_1252.decode_without_bom_handling(bytes).0);
    }
    let before = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    Err(damaged(before, "the text mixes UTF-8 with another encoding"))
}

fn utf16<'a>(bytes: &'a [u8], encoding: &'static encoding_rs::Encoding) -> Result<Cow<'a, str>> {
    match encoding.decode_without_bom_handling(bytes) {
        (text, false) => Ok(text),
        (text, true) => Err(damaged(text.split('\u{FFFD}').next().unwrap_or(""), "the text is not valid UTF-16")),
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<Cow<'_, str>> {
    let mut text = String::new();
    for chunk in bytes.chunks(4) {
        let character = chunk.try_into().ok().map(unit).and_then(char::from_u32);
        text.push(character.ok_or_else(|| damaged(&text, "the text is not valid UTF-32"))?);
    }
    Ok(text.into())
}
