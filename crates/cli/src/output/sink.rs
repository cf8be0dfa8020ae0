//! An open destination, which several threads write to.

use arrow::array::RecordBatch;
use parking_lot::Mutex;

use super::cell::OutputRelation;
use super::destination::Destination;
use super::parquet::ParquetFile;
use super::sqlite::TableWriter;
use super::text::{Printout, Stream, TextWriter};
use crate::failure::Result;
use crate::staging;

pub enum Sink {
    /// With the name to print.
    Size(String),
    Text(Box<TextWriter>),
    Parquet(Mutex<ParquetFile>),
    Table(TableWriter),
}

impl Sink {
    /// `budget` is the bytes of rows that it may hold back.
    pub fn open(destination: &Destination, relation: &OutputRelation, budget: usize) -> Result<Sink> {
        Ok(match destination {
            Destination::Size(name) => Sink::Size(name.clone()),
            Destination::Screen { notation, title } => {
                Sink::Text(TextWriter::open(Stream::screen(budget), notation, title.as_deref(), relation)?.into())
            }
            Destination::File { path, notation, gzip } => Sink::Text(
                TextWriter::open(Stream::file(staging::file(path)?, *gzip), notation, None, relation)?.into(),
            ),
            Destination::Parquet(path) => {
                Sink::Parquet(Mutex::new(ParquetFile::open(staging::file(path)?, relation, budget)?))
            }
            Destination::Table { database, name, replace } => {
                Sink::Table(TableWriter::create(database, name, &relation.columns, *replace)?)
            }
        })
    }

    /// `batch` has rows.
    pub fn write(&self, batch: &RecordBatch, relation: &OutputRelation) -> Result<()> {
        match self {
            Sink::Size(_) => Ok(()),
            Sink::Text(text) => text.write(batch, relation),
            Sink::Parquet(file) => file.lock().write(batch),
            Sink::Table(table) => table.write(batch),
        }
    }

    /// Returns what is to be printed.
    pub fn finish(self, relation: &OutputRelation, rows: usize) -> Result<Option<Printout>> {
        match self {
            Sink::Size(name) => Ok(Some(Box::new(std::io::Cursor::new(format!("{name}\t{rows}\n"))))),
            Sink::Text(text) => text.finish(),
            Sink::Parquet(file) => file.into_inner().finish(relation).map(|()| None),
            Sink::Table(_) => Ok(None),
        }
    }
}
