//! An open destination, which several threads write to.

use std::fs::File;
use std::io::{Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};
use flate2::write::GzEncoder;
use loadshare::{Column, Output, arrow_field};
use parking_lot::Mutex;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;
use tempfile::SpooledTempFile;

use super::destination::Destination;
use super::sqlite::Table;
use super::text::Notation;
use crate::failure::{Result, warn};
use crate::staging;

const RULE: &[u8] = b"===============\n";

pub enum Sink {
    Size,
    Text(Box<Text>),
    Parquet(SchemaRef, Box<Mutex<ArrowWriter<File>>>),
    Table(Table),
}

pub struct Text {
    notation: Notation,
    /// The stream, and whether it has rows.
    stream: Mutex<(Stream, bool)>,
    framed: bool,
    warned: AtomicBool,
}

enum Stream {
    File(File),
    Gzip(GzEncoder<File>),
    /// Standard output waits here until the run has succeeded.
    Screen(SpooledTempFile),
}

impl Stream {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        match self {
            Stream::File(file) => file.write_all(bytes),
            Stream::Gzip(file) => file.write_all(bytes),
            Stream::Screen(spool) => spool.write_all(bytes),
        }
    }
}

/// Text for standard output.
pub type Printout = Box<dyn std::io::Read>;

impl Sink {
    pub fn open(destination: &Destination, output: &Output, replace: bool) -> Result<Sink> {
        let text = |notation: &Notation, mut stream: Stream, framed| {
            let mut opening = notation.opening(&output.columns);
            if framed {
                let title = format!("---------------\n{}\n", output.name);
                let parts: [&[u8]; 2] = if opening.ends_with(b"\n") { [&opening, RULE] } else { [RULE, &opening] };
                opening = [title.as_bytes(), parts[0], parts[1]].concat();
            }
            stream.write(&opening)?;
            let (notation, stream) = (notation.clone(), Mutex::new((stream, false)));
            Ok(Sink::Text(Box::new(Text { notation, stream, framed, warned: AtomicBool::new(false) })))
        };
        match destination {
            Destination::Size => Ok(Sink::Size),
            Destination::Screen { notation, framed } => {
                text(notation, Stream::Screen(SpooledTempFile::new(16 << 20)), *framed)
            }
            Destination::File { path, notation, gzip: false } => {
                text(notation, Stream::File(staging::file(path)?), false)
            }
            Destination::File { path, notation, gzip: true } => {
                text(notation, Stream::Gzip(GzEncoder::new(staging::file(path)?, flate2::Compression::fast())), false)
            }
            Destination::Parquet(path) => {
                let holds = [Column { name: "holds".into(), ty: loadshare::Type::Bool }];
                let columns = if output.columns.is_empty() { &holds[..] } else { &output.columns };
                let schema = Arc::new(Schema::new(columns.iter().map(arrow_field).collect::<Vec<_>>()));
                let properties = WriterProperties::builder().set_compression(Compression::SNAPPY).build();
                let writer = ArrowWriter::try_new(staging::file(path)?, schema.clone(), Some(properties))?;
                Ok(Sink::Parquet(schema, Box::new(Mutex::new(writer))))
            }
            Destination::Table { database, name } => {
                Ok(Sink::Table(Table::create(database, name, &output.columns, replace)?))
            }
        }
    }

    /// `batch` has rows.
    pub fn write(&self, batch: &RecordBatch, output: &Output) -> Result<()> {
        match self {
            Sink::Size => {}
            Sink::Text(text) => {
                if text.notation.garbles(batch) && !text.warned.swap(true, Ordering::Relaxed) {
                    warn(format!(
                        "a value of {} holds a tab or a line break, which a fact file cannot tell from the end of \
                         a field; use --output-format csv",
                        output.name
                    ));
                }
                let bytes = text.notation.rows(batch, &output.columns)?;
                let (stream, has_rows) = &mut *text.stream.lock();
                stream.write(&bytes[if *has_rows { 0 } else { text.notation.separator_bytes() }..])?;
                *has_rows = true;
            }
            Sink::Parquet(schema, writer) => {
                let mut arrays = batch.columns().to_vec();
                if arrays.is_empty() {
                    arrays.push(Arc::new(arrow::array::BooleanArray::from(vec![true; batch.num_rows()])));
                }
                writer.lock().write(&RecordBatch::try_new(schema.clone(), arrays)?)?;
            }
            Sink::Table(table) => table.write(batch)?,
        }
        Ok(())
    }

    pub fn finish(self, output: &Output, rows: usize) -> Result<Option<Printout>> {
        match self {
            Sink::Size => return Ok(Some(Box::new(std::io::Cursor::new(format!("{}\t{rows}\n", output.name))))),
            Sink::Text(text) => {
                let (mut stream, _) = text.stream.into_inner();
                stream.write(&[text.notation.closing(), if text.framed { RULE } else { b"" }].concat())?;
                match stream {
                    Stream::File(_) => {}
                    Stream::Gzip(file) => drop(file.finish()?),
                    Stream::Screen(mut spool) => {
                        spool.rewind()?;
                        return Ok(Some(Box::new(spool)));
                    }
                }
            }
            Sink::Parquet(_, writer) => drop(writer.into_inner().close()?),
            Sink::Table(_) => {}
        }
        Ok(None)
    }
}
