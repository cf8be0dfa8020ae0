//! Program files as people save them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
///
/// The flag tells that some bytes became U+FFFD, as those of a legacy code page do. No file says
/// which code page it is in, so they are harmless in comments and an error elsewhere.
pub fn decode(bytes: &[u8]) -> (Cow<'_, str>, bool) {
    let encoding = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => return utf32(bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=255, ..] => return utf32(bytes, u32::from_be_bytes),
        _ if mostly_zero(bytes, 1) => UTF_16LE,
        _ if mostly_zero(bytes, 0) => UTF_16BE,
        _ => UTF_8,
    };
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((encoding, 0));
    encoding.decode_without_bom_handling(&bytes[mark..])
}

/// Whether every other byte tends to be zero, as in UTF-16 of Latin letters and punctuation.
fn mostly_zero(bytes: &[u8], parity: usize) -> bool {
    let (pairs, _) = bytes[..bytes.len().min(4096)].as_chunks::<2>();
    3 * pairs.iter().filter(|pair| pair[parity] == 0 && pair[1 - parity] != 0).count() > pairs.len()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> (Cow<'_, str>, bool) {
    let characters = bytes.chunks(4).map(|chunk| chunk.try_into().ok().map(unit).and_then(char::from_u32));
    let text: String = characters.clone().map(|known| known.unwrap_or(char::REPLACEMENT_CHARACTER)).collect();
    (text.into(), characters.clone().any(|known| known.is_none()))
}
