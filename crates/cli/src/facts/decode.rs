//! From a file's bytes to text, a piece at a time.

use std::io::Read;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::tuning::PIECE_BYTES;

/// Decodes by the byte-order mark, else as UTF-16 if zero bytes show it, else by the stated encoding, else as
/// UTF-8. A code page is never guessed: the same bytes are other letters in each.
pub struct Decoder<R> {
    source: R,
    decoder: encoding_rs::Decoder,
    /// The bytes to decode next. There are none only at the end.
    piece: Vec<u8>,
    /// Whether lines end with CR alone, as on classic Mac OS. The first piece with either line end shows it.
    lone_returns: Option<bool>,
    is_done: bool,
}

impl<R: Read> Decoder<R> {
    pub fn new(mut source: R, stated: Option<&'static Encoding>) -> Result<Self, String> {
        let mut piece = Vec::new();
        fill(&mut source, &mut piece)?;
        if piece.starts_with(b"\xff\xfe\0\0") || piece.starts_with(b"\0\0\xfe\xff") {
            return Err("the file is in UTF-32; save it as UTF-8".into());
        }
        if piece.starts_with(b"PK\x03\x04") || piece.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err("the file is a spreadsheet or an archive, not text; save it as CSV".into());
        }
        if piece.starts_with(b"SQLite format 3\0") || piece.starts_with(b"PAR1\x15") {
            return Err("the file is a SQLite database or Parquet, not text; set IO=sqlite or IO=parquet".into());
        }
        // A byte-order mark overrides the encoding that a decoder starts with.
        let decoder = unmarked_utf16(&piece).or(stated).unwrap_or(UTF_8).new_decoder();
        Ok(Decoder { source, decoder, piece, lone_returns: None, is_done: false })
    }

    /// Whether all the text has been read.
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Appends the next piece of text. If it fails, `text` ends where the fault is.
    pub fn read(&mut self, text: &mut String) -> Result<(), String> {
        let start = text.len();
        self.is_done = self.piece.len() < PIECE_BYTES;
        text.reserve(self.decoder.max_utf8_buffer_length_without_replacement(self.piece.len()).unwrap_or(0));
        let (outcome, read) = self.decoder.decode_to_string_without_replacement(&self.piece, text, self.is_done);
        if let DecoderResult::Malformed(length, after) = outcome {
            return Err(self.malformed(read.checked_sub(usize::from(length + after))));
        }
        // DOS ends a file with Ctrl-Z.
        if self.is_done && text.ends_with('\x1a') {
            text.pop();
        }
        self.mend_line_ends(text, start);
        if self.is_done { Ok(()) } else { fill(&mut self.source, &mut self.piece) }
    }

    fn malformed(&self, at: Option<usize>) -> String {
        let encoding = self.decoder.encoding();
        if encoding != UTF_8 {
            return format!("the text is not valid {}", encoding.name());
        }
        let byte = at.map_or("a byte".to_owned(), |at| format!("the byte 0x{:02X}", self.piece[at]));
        format!("{byte} is not UTF-8; name the file's encoding, as in --encoding windows-1252")
    }

    fn mend_line_ends(&mut self, text: &mut String, start: usize) {
        let Some(piece) = text.get(start..) else { return };
        if self.lone_returns.is_none() {
            // A CR at the end of a piece can be half of a CRLF.
            let certain = if self.is_done { piece } else { piece.trim_end_matches('\r') };
            self.lone_returns = certain.contains(['\n', '\r']).then(|| !certain.contains('\n'));
        }
        if self.lone_returns == Some(true) {
            let mended = piece.replace('\r', "\n");
            text.replace_range(start.., &mended);
        }
    }
}

fn fill(source: &mut impl Read, piece: &mut Vec<u8>) -> Result<(), String> {
    piece.clear();
    piece.reserve(PIECE_BYTES);
    source.take(PIECE_BYTES as u64).read_to_end(piece).map(drop).map_err(|error| error.to_string())
}

/// Delimiters and line ends are ASCII, so UTF-16 has many zero bytes, nearly all on one side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let sample = &bytes[..bytes.len().min(1024)];
    let zeros = |side| sample.iter().skip(side).step_by(2).filter(|byte| **byte == 0).count();
    let even = zeros(0);
    let odd = zeros(1);
    let shows = even.max(odd) * 8 > sample.len() && even.min(odd) * 4 < even.max(odd);
    (shows && bytes.len().is_multiple_of(2)).then_some(if odd > even { UTF_16LE } else { UTF_16BE })
}
