//! Batches that wait outside a run: in memory while they are a small part of `memory_limit`, then in a file.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::path::PathBuf;

use arrow::array::RecordBatch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use loadshare::Options;

use crate::arguments::memory_limit;
use crate::host::{Error, Result, invalid};
use crate::tuning::{HEADROOM_BYTES, SPOOL_SHARE_OF_LIMIT};

/// Several sequences of batches, each with one schema. Each can be read any number of times.
pub struct Spool {
    sequences: Vec<Sequence>,
    /// The bytes that may still stay in memory.
    room: usize,
    directory: PathBuf,
}

#[derive(Default)]
struct Sequence {
    first: Vec<RecordBatch>,
    rest: Option<StreamWriter<BufWriter<File>>>,
}

impl Spool {
    pub fn new(sequences: usize, options: &Options) -> Self {
        Spool {
            sequences: (0..sequences).map(|_| Sequence::default()).collect(),
            room: memory_limit(options) / SPOOL_SHARE_OF_LIMIT,
            directory: options.temp_directory.clone().unwrap_or_else(std::env::temp_dir),
        }
    }

    pub fn push(&mut self, sequence: usize, batch: &RecordBatch) -> Result<()> {
        let Sequence { first, rest } = &mut self.sequences[sequence];
        if let Some(room) = self.room.checked_sub(batch.get_array_memory_size()).filter(|_| has_headroom()) {
            self.room = room;
            first.push(batch.clone());
            return Ok(());
        }
        self.room = 0;
        let mut write = || {
            let writer = match rest.as_mut() {
                Some(writer) => writer,
                None => {
                    let file = tempfile::tempfile_in(&self.directory)?;
                    rest.insert(StreamWriter::try_new_buffered(file, batch.schema_ref())?)
                }
            };
            writer.write(batch)?;
            writer.flush()
        };
        write().map_err(|error| self.unusable(error))
    }

    /// Whether some batch did not stay in memory.
    pub fn has_file(&self) -> bool {
        self.sequences.iter().any(|sequence| sequence.rest.is_some())
    }

    /// Passes on each batch of one sequence.
    pub fn replay(&self, sequence: usize, mut take: impl FnMut(&RecordBatch) -> Result<()>) -> Result<()> {
        let Sequence { first, rest } = &self.sequences[sequence];
        first.iter().try_for_each(&mut take)?;
        let Some(writer) = rest else { return Ok(()) };
        // The end of the file ends the stream, and leaves the position where the next batch belongs.
        let mut file = writer.get_ref().get_ref();
        file.rewind().map_err(|error| self.unusable(error))?;
        let mut reader = StreamReader::try_new(BufReader::new(file), None).map_err(|error| self.unusable(error))?;
        reader.try_for_each(|batch| take(&batch.map_err(|error| self.unusable(error))?))
    }

    fn unusable(&self, cause: impl std::fmt::Display) -> Error {
        invalid(format!("cannot keep rows in a temporary file in {}: {cause}", self.directory.display()))
    }
}

/// Whether the system can spare far more than a batch.
pub fn has_headroom() -> bool {
    let mut trial = Vec::<u8>::new();
    let outcome = trial.try_reserve_exact(HEADROOM_BYTES);
    std::hint::black_box(&mut trial);
    outcome.is_ok()
}
