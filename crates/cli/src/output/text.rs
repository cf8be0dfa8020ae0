//! A fact file, CSV or JSON while it is written.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use arrow::array::RecordBatch;
use flate2::write::GzEncoder;
use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::cell::{Cells, OutputRelation};
use super::loss;
use super::notation::Notation;
use crate::failure::{Result, warn};
use crate::tuning::MOST_SCREEN_BYTES;

const RULE: &[u8] = b"===============\n";

/// Text for standard output.
pub type Printout = Box<dyn Read>;

pub enum Stream {
    File(File),
    Gzip(GzEncoder<File>),
    /// Standard output waits here until the run has succeeded.
    Screen(SpooledTempFile),
}

impl Stream {
    pub fn file(file: File, gzip: bool) -> Stream {
        if gzip { Stream::Gzip(GzEncoder::new(file, flate2::Compression::fast())) } else { Stream::File(file) }
    }

    /// More than `budget` bytes wait in a temporary file.
    pub fn screen(budget: usize) -> Stream {
        Stream::Screen(SpooledTempFile::new(budget.min(MOST_SCREEN_BYTES)))
    }

    fn write(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        match self {
            Stream::File(file) => file.write_all(bytes),
            Stream::Gzip(file) => file.write_all(bytes),
            Stream::Screen(spool) => spool.write_all(bytes),
        }
    }
}

pub struct TextWriter {
    notation: Notation,
    /// The stream, and whether it has rows.
    stream: Mutex<(Stream, bool)>,
    framed: bool,
    /// Whether it has warned of a value that splits its row, and of a NULL that is lost.
    warned_of_split: AtomicBool,
    warned_of_null: AtomicBool,
}

impl TextWriter {
    /// With a title, Soufflé's frame stands around the rows.
    pub fn open(
        mut stream: Stream,
        notation: &Notation,
        title: Option<&str>,
        relation: &OutputRelation,
    ) -> Result<TextWriter> {
        let mut opening = notation.opening(&relation.columns);
        if let Some(title) = title {
            let top = format!("---------------\n{title}\n");
            let parts: [&[u8]; 2] = if opening.ends_with(b"\n") { [&opening, RULE] } else { [RULE, &opening] };
            opening = [top.as_bytes(), parts[0], parts[1]].concat();
        }
        stream.write(&opening)?;
        // People can take an empty field for NULL.
        let warned_of_null = AtomicBool::new(!relation.is_kept || matches!(stream, Stream::Screen(_)));
        Ok(TextWriter {
            notation: notation.clone(),
            stream: Mutex::new((stream, false)),
            framed: title.is_some(),
            warned_of_split: AtomicBool::new(false),
            warned_of_null,
        })
    }

    pub fn write(&self, batch: &RecordBatch, relation: &OutputRelation) -> Result<()> {
        let columns = Cells::of_batch(batch, relation, self.notation.quotes_symbols())?;
        warn_once(&self.warned_of_split, || loss::split_value(&self.notation, &columns, batch.num_rows(), relation));
        warn_once(&self.warned_of_null, || loss::lost_null(&self.notation, batch, relation));
        let bytes = self.notation.rows(&columns, batch.num_rows(), &relation.columns)?;
        let (stream, has_rows) = &mut *self.stream.lock();
        stream.write(&bytes[if *has_rows { 0 } else { self.notation.separator_bytes() }..])?;
        *has_rows = true;
        Ok(())
    }

    pub fn finish(self) -> Result<Option<Printout>> {
        let (mut stream, _) = self.stream.into_inner();
        stream.write(&[self.notation.closing(), if self.framed { RULE } else { b"" }].concat())?;
        match stream {
            Stream::File(_) => {}
            Stream::Gzip(file) => drop(file.finish()?),
            Stream::Screen(mut spool) => {
                spool.rewind()?;
                return Ok(Some(Box::new(spool)));
            }
        }
        Ok(None)
    }
}

fn warn_once(warned: &AtomicBool, find: impl FnOnce() -> Option<String>) {
    if !warned.load(Relaxed)
        && let Some(warning) = find()
        && !warned.swap(true, Relaxed)
    {
        warn(warning);
    }
}
