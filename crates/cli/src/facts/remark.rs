//! What there is to say about a line.

/// An error or a warning about a line, counted from 1.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remark {
    pub line: usize,
    pub message: String,
}

/// A remark about a place in a text that need not be the start of its file.
#[derive(Debug)]
pub struct Note {
    pub offset: usize,
    pub message: String,
}

impl Note {
    pub fn new(offset: usize, message: impl Into<String>) -> Note {
        Note { offset, message: message.into() }
    }

    /// The remark, where the note is about a text that starts on `first_line`.
    pub fn placed(self, text: &str, first_line: usize) -> Remark {
        Remark { line: first_line + line_breaks(&text.as_bytes()[..self.offset]), message: self.message }
    }
}

pub fn line_breaks(text: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', text).count()
}
