//! A file's text in blocks of whole rows, so that a file of any size is read in bounded memory.

use std::io::Read;

use encoding_rs::Encoding;

use super::decode::Decoder;
use super::remark::{Remark, line_breaks};
use super::tuning::{HEAD_BYTES, HEAD_LINES};

/// Whole rows.
pub struct Block {
    pub text: String,
    pub first_line: usize,
}

/// The text of a file that has not been taken yet.
pub struct Blocks<R> {
    decoder: Decoder<R>,
    /// What is decoded of it.
    pending: String,
    /// The line on which `pending` starts.
    line: usize,
    longest_row: usize,
}

impl<R: Read> Blocks<R> {
    /// A row of more than `longest_row` bytes can be an error.
    pub fn new(source: R, encoding: Option<&'static Encoding>, longest_row: usize) -> Result<Self, Remark> {
        let decoder = Decoder::new(source, encoding).map_err(|message| Remark { line: 1, message })?;
        Ok(Blocks { decoder, pending: String::new(), line: 1, longest_row })
    }

    pub fn line(&self) -> usize {
        self.line
    }

    /// The first lines, which stay to be taken.
    pub fn head(&mut self) -> Result<&str, Remark> {
        self.fill(HEAD_BYTES)?;
        while !self.decoder.is_done()
            && line_breaks(self.pending.as_bytes()) < HEAD_LINES
            && self.pending.len() < self.longest_row
        {
            self.fill(2 * self.pending.len())?;
        }
        let last_line = self.pending.rfind('\n').filter(|_| !self.decoder.is_done());
        Ok(&self.pending[..last_line.map_or(self.pending.len(), |at| at + 1)])
    }

    pub fn skip_lines(&mut self, count: usize) -> Result<(), Remark> {
        let target = self.line.saturating_add(count);
        while self.line < target {
            self.fill(HEAD_BYTES)?;
            let line_ends = self.pending.match_indices('\n').map(|(at, _)| at + 1);
            let end = line_ends.take(target - self.line).last().unwrap_or(0);
            if end == 0 && self.decoder.is_done() {
                self.pending.clear();
                break;
            }
            self.take(if end == 0 { self.pending.len() } else { end });
        }
        Ok(())
    }

    /// Takes this many bytes of the head.
    pub fn take(&mut self, bytes: usize) -> Block {
        let rest = self.pending.split_off(bytes);
        let block = Block { text: std::mem::replace(&mut self.pending, rest), first_line: self.line };
        self.line += line_breaks(block.text.as_bytes());
        block
    }

    /// Takes a block of about `bytes`, if any text is left. `whole_rows` gives the length of the complete rows at
    /// the start of a text. The last block has all that is left.
    pub fn next(&mut self, bytes: usize, whole_rows: impl Fn(&str) -> usize) -> Result<Option<Block>, Remark> {
        self.fill(bytes)?;
        while !self.decoder.is_done() {
            let end = whole_rows(&self.pending);
            if end > 0 {
                return Ok(Some(self.take(end)));
            }
            if self.pending.len() > self.longest_row {
                let message = "the row that starts here is too long for the memory limit; \
                               see that its quotes and brackets are closed, or raise --memory-limit";
                return Err(Remark { line: self.line, message: message.into() });
            }
            self.fill(2 * self.pending.len())?;
        }
        Ok((!self.pending.is_empty()).then(|| self.take(self.pending.len())))
    }

    /// Decodes until this many bytes are pending, or all are.
    fn fill(&mut self, bytes: usize) -> Result<(), Remark> {
        while self.pending.len() < bytes && !self.decoder.is_done() {
            let outcome = self.decoder.read(&mut self.pending);
            outcome.map_err(|message| Remark { line: self.line + line_breaks(self.pending.as_bytes()), message })?;
        }
        Ok(())
    }
}
