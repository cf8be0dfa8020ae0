//! Chunks of a finished relation in a temporary file, each as an Arrow IPC stream.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array, UInt64Array};
use arrow::datatypes::{UInt32Type, UInt64Type};
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;
use datafusion_common::human_readable_size;
use loadshare_kernels::{Memory, Rows};
use parking_lot::Mutex;

use crate::exec::{Control, Reservation};
use crate::{Error, Result};

/// The file has no name, so it is gone when it is dropped and when the process dies.
pub(super) struct Spill {
    file: Mutex<File>,
    directory: PathBuf,
    /// The file's share of the limit on temporary files.
    charges: Vec<Reservation>,
}

impl Spill {
    pub fn new(directory: &Path) -> Result<Self> {
        let file = std::fs::create_dir_all(directory).and_then(|()| tempfile::tempfile_in(directory));
        Ok(Spill {
            file: Mutex::new(file.map_err(|error| failure(directory, &error))?),
            directory: directory.into(),
            charges: Vec::new(),
        })
    }

    /// Returns where in the file the rows are. They have at least one column.
    pub fn write(&mut self, rows: &Rows, control: &Control) -> Result<Range<u64>> {
        let words = rows.columns.iter().map(|column| Arc::new(UInt32Array::from(column.to_vec())) as ArrayRef);
        let masks = rows.lane.map(|_| Arc::new(UInt64Array::from(rows.masks.to_vec())) as ArrayRef);
        let batch = RecordBatch::try_from_iter(
            words.chain(masks).enumerate().map(|(index, array)| (index.to_string(), array)),
        )?;
        let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
        writer.write(&batch)?;
        let bytes = writer.into_inner()?;
        let disk: Memory = control.disk.clone();
        self.charges.push(Reservation::new(bytes.len(), &disk).map_err(|_| {
            let limit = human_readable_size(control.disk.limit);
            Error::Io(format!("the temporary files would exceed their limit of {limit}: raise that, or memory_limit"))
        })?);
        let file = self.file.get_mut();
        let start = file.seek(SeekFrom::End(0)).and_then(|start| file.write_all(&bytes).map(|()| start));
        start.map(|start| start..start + bytes.len() as u64).map_err(|error| failure(&self.directory, &error))
    }

    /// Fills `rows`, which are empty.
    pub fn read(&self, place: &Range<u64>, rows: &mut Rows) -> Result<()> {
        let mut bytes = vec![0; (place.end - place.start) as usize];
        {
            let mut file = self.file.lock();
            let read = file.seek(SeekFrom::Start(place.start)).and_then(|_| file.read_exact(&mut bytes));
            read.map_err(|error| failure(&self.directory, &error))?;
        }
        for batch in StreamReader::try_new(&bytes[..], None)? {
            let batch = batch?;
            for (column, array) in rows.columns.iter_mut().zip(batch.columns()) {
                column.extend_from_slice(array.as_primitive::<UInt32Type>().values())?;
            }
            if let Some(masks) = batch.columns().get(rows.columns.len()) {
                rows.masks.extend_from_slice(masks.as_primitive::<UInt64Type>().values())?;
            }
            rows.len += batch.num_rows();
        }
        Ok(())
    }
}

fn failure(directory: &Path, error: &io::Error) -> Error {
    Error::Io(format!("cannot use a temporary file in {}: {error}", directory.display()))
}
