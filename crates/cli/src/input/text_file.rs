//! The text of a file, a pipe or standard input.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;

use crate::budget::Budget;
use crate::facts::{Blocks, Remark};
use crate::failure::{Context, Failure, Result};

/// A file that is open only while it is read, so that a program can have more inputs than a process can have open files.
pub struct TextFile {
    /// Standard input is `-`.
    path: PathBuf,
    encoding: Option<&'static Encoding>,
    pub budget: Budget,
    /// What a pipe gave, in a temporary file.
    copy: Option<File>,
}

impl TextFile {
    /// With `is_read_twice`, it reads a pipe to its end at once.
    pub fn new(
        path: &Path,
        encoding: Option<&'static Encoding>,
        budget: Budget,
        is_read_twice: bool,
    ) -> Result<TextFile> {
        let mut file = TextFile { path: path.into(), encoding, budget, copy: None };
        let is_pipe = path == Path::new("-") || !std::fs::metadata(path).at(path.display())?.is_file();
        if is_pipe && is_read_twice {
            file.copy = Some(copy(path).at(&file)?);
        }
        Ok(file)
    }

    /// Its text from the start, with gzip undone.
    pub fn open(&self) -> Result<Blocks<Box<dyn Read>>> {
        let bytes = self.bytes().at(self)?;
        Blocks::new(bytes, self.encoding, self.budget.longest_row()).map_err(|remark| self.placed(remark))
    }

    fn bytes(&self) -> io::Result<Box<dyn Read>> {
        let mut bytes = match &self.copy {
            Some(copy) => {
                let mut file = copy.try_clone()?;
                file.rewind()?;
                Box::new(file)
            }
            None => open(&self.path)?,
        };
        let mut magic = Vec::new();
        bytes.by_ref().take(2).read_to_end(&mut magic)?;
        let is_gzip = magic == b"\x1f\x8b";
        let bytes = Cursor::new(magic).chain(bytes);
        Ok(if is_gzip { Box::new(Gzip(MultiGzDecoder::new(bytes))) } else { Box::new(bytes) })
    }

    pub fn placed(&self, Remark { line, message }: Remark) -> Failure {
        Failure(format!("{self}, line {line}: {message}"))
    }
}

impl std::fmt::Display for TextFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.path == Path::new("-") { f.write_str("standard input") } else { self.path.display().fmt(f) }
    }
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    Ok(if path == Path::new("-") { Box::new(io::stdin()) } else { Box::new(File::open(path)?) })
}

/// A temporary file with all that a pipe gives. It has no name, so it goes with the process.
pub fn copy(path: &Path) -> Result<File> {
    let mut copy = tempfile::tempfile().at("cannot make a temporary file")?;
    io::copy(&mut open(path)?, &mut copy)?;
    Ok(copy)
}

/// Says in its errors what failed.
struct Gzip<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| io::Error::new(error.kind(), format!("its gzip data is damaged: {error}")))
    }
}
