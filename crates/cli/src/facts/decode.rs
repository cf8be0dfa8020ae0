//! From a file's bytes to text.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Remark;

/// Decodes by the byte-order mark, else as UTF-16 if zero bytes show it, else by `stated`, else as
/// UTF-8. A code page is never guessed: the same bytes are other letters in each.
pub fn decode(mut bytes: Vec<u8>, stated: Option<&'static Encoding>) -> Result<String, Remark> {
    let refusal = |message: &str| Err(Remark { line: 1, message: message.into() });
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return refusal("the file is in UTF-32; save it as UTF-8");
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return refusal("the file is a spreadsheet or an archive, not text; save it as CSV");
    }
    let (encoding, mark) =
        Encoding::for_bom(&bytes).unwrap_or_else(|| (unmarked_utf16(&bytes).or(stated).unwrap_or(UTF_8), 0));
    bytes.drain(..mark);
    let mut text = if encoding == UTF_8 {
        String::from_utf8(bytes).map_err(|error| {
            let at = error.utf8_error().valid_up_to();
            let message = format!(
                "the byte 0x{:02X} is not UTF-8; name the file's encoding, as in --encoding windows-1252",
                error.as_bytes()[at]
            );
            Remark::at(error.as_bytes(), at, message)
        })?
    } else {
        transcode(&bytes, encoding)?
    };
    // DOS ends a file with Ctrl-Z, and classic Mac OS ends a line with CR alone.
    if text.ends_with('\x1a') {
        text.pop();
    }
    if !text.contains('\n') && text.contains('\r') {
        text = text.replace('\r', "\n");
    }
    Ok(text)
}

/// Delimiters and line ends are ASCII, so UTF-16 has many zero bytes, nearly all on one side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(1024)];
    let zeros = |side| sample.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    let (even, odd) = (zeros(0), zeros(1));
    let shows = even.max(odd) * 8 > sample.len() && even.min(odd) * 4 < even.max(odd);
    (shows && bytes.len().is_multiple_of(2)).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}

fn transcode(bytes: &[u8], encoding: &'static Encoding) -> Result<String, Remark> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut text = String::with_capacity(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(Remark::at(text.as_bytes(), text.len(), format!("the text is not valid {}", encoding.name()))),
    }
}
