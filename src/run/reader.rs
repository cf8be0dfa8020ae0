//! Turns queued blocks into Arrow batches, on the thread that wants them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, DictionaryArray, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::datatypes::{Field, Schema, SchemaRef};
use loadshare_kernels::{NULL, Rows, Word};

use super::queue::Taken;
use super::shared::{Shared, ZeroRows};
use crate::exec::tuning::{CHUNK_BLOCKS, RESULT_BATCH_BYTES};
use crate::values::{Values, ZEROS, check_value_fits};
use crate::{Error, Result, arrow_field, catch_panic};

/// What a [`Reader`] got.
#[derive(Debug)]
pub enum Next {
    /// Some rows of the output with this index. Outputs may interleave.
    Rows(usize, RecordBatch),
    /// Nothing came in time. The caller can look for an interrupt, and ask again.
    Pending,
    /// The run succeeded, and every row has gone to some reader.
    Done,
}

/// Takes rows from a run and decodes them on the calling thread. It is `Send` and borrows nothing.
pub struct Reader {
    shared: Arc<Shared>,
    batch_rows: usize,
    projection: Option<Vec<usize>>,
    takes_dictionaries: bool,
    /// How the last chunk's output is read.
    layout: Option<Layout>,
    /// The chunk in hand and its next block.
    chunk: Option<(Arc<Rows>, usize)>,
    /// By column of the output: the words of the rows that are ready, if it is loaded.
    words: Vec<Vec<Word>>,
    /// Those of them that are not delivered yet.
    ready: Range<usize>,
}

struct Layout {
    output: usize,
    schema: SchemaRef,
    columns: Vec<usize>,
    /// The columns that can hold both zeros.
    signed_zeros: Vec<usize>,
    /// Those that are decoded, or all if rows must be compared for their zeros.
    loaded: Vec<usize>,
}

impl Reader {
    pub(super) fn new(shared: Arc<Shared>, batch_rows: usize, projection: Option<Vec<usize>>) -> Self {
        Reader {
            shared,
            batch_rows,
            projection,
            takes_dictionaries: false,
            layout: None,
            chunk: None,
            words: Vec::new(),
            ready: 0..0,
        }
    }

    /// Lets a column of texts, blobs or UUIDs come as a dictionary array with `UInt32` keys and no NULL, in the batches
    /// where that saves copying. Its values are the same array in all of them.
    pub fn with_dictionaries(self) -> Reader {
        Reader { takes_dictionaries: true, ..self }
    }

    /// Waits at most about `patience` for the next batch.
    pub fn next(&mut self, patience: Duration) -> Result<Next> {
        catch_panic(|| {
            loop {
                if let Some(rows) = self.decode()? {
                    return Ok(rows);
                }
                match self.shared.queue.take(patience)? {
                    Taken::Chunk((output, rows)) => self.open(output, rows)?,
                    Taken::Nothing => return Ok(Next::Pending),
                    Taken::End => return Ok(Next::Done),
                }
            }
        })
    }

    fn values(&self) -> &Values {
        self.shared.values.get().expect("rows come after the dictionaries")
    }

    fn open(&mut self, output: usize, rows: Arc<Rows>) -> Result<()> {
        if self.layout.as_ref().is_none_or(|layout| layout.output != output) {
            let relation = self.shared.plan.goals[output];
            let declared = &self.shared.outputs[output].columns;
            let columns = self.projection.clone().unwrap_or_else(|| (0..declared.len()).collect());
            let fields: Option<Vec<_>> = columns.iter().map(|&column| declared.get(column).map(arrow_field)).collect();
            let fields =
                fields.ok_or_else(|| Error::Invalid("the projection names a column that an output lacks".into()))?;
            let all = 0..declared.len();
            let signed_zeros: Vec<_> =
                all.clone().filter(|&column| self.values().column(relation, column).has_two_zeros()).collect();
            let loaded = all.filter(|column| columns.contains(column) || !signed_zeros.is_empty()).collect();
            self.words.resize_with(declared.len(), Vec::new);
            self.layout = Some(Layout { output, schema: Arc::new(Schema::new(fields)), columns, signed_zeros, loaded });
        }
        self.chunk = Some((rows, 0));
        Ok(())
    }

    /// Makes about a batch of the chunk's rows ready. Returns false at its end.
    fn refill(&mut self) -> bool {
        self.chunk.take_if(|(chunk, next)| *next == chunk.len);
        let (Some(layout), Some((chunk, next))) = (&self.layout, &mut self.chunk) else { return false };
        // Long texts make short batches, and each of those measures all the rows that are ready.
        let most_rows = if layout.loaded.is_empty() { usize::MAX } else { self.batch_rows.min(CHUNK_BLOCKS) };
        let (blocks, rows) = chunk.blocks_with(*next, most_rows);
        *next = blocks.end;
        for &column in &layout.loaded {
            let words = &mut self.words[column];
            words.resize(words.len().max(rows + 64), NULL);
            chunk.write_column(column, blocks.clone(), words);
        }
        self.ready = 0..drop_second_zeros(layout, &mut self.words, rows, &self.shared.zeros);
        true
    }

    /// About what the texts of these ready rows take once they are decoded.
    fn text_bytes(&self, rows: Range<usize>) -> usize {
        let Some(layout) = &self.layout else { return 0 };
        let plan = &self.shared.plan;
        let domains = &plan.domains.columns[plan.goals[layout.output]];
        let of_column =
            |&column: &usize| self.values().decoded_bytes(domains[column], &self.words[column][rows.clone()]);
        layout.columns.iter().map(of_column).sum()
    }

    fn decode(&mut self) -> Result<Option<Next>> {
        while self.ready.is_empty() {
            if !self.refill() {
                return Ok(None);
            }
        }
        let mut taken = self.ready.start..self.ready.start + self.ready.len().min(self.batch_rows);
        let mut bytes = self.text_bytes(taken.clone());
        while taken.len() > 1 && bytes > RESULT_BATCH_BYTES {
            taken.end = taken.start + (taken.len() * RESULT_BATCH_BYTES / bytes).clamp(1, taken.len() / 2);
            bytes = self.text_bytes(taken.clone());
        }
        // Only a single row can be larger than a batch here.
        check_value_fits(bytes, self.shared.memory_limit)?;
        self.ready.start = taken.end;
        let layout = self.layout.as_ref().expect("rows are ready");
        let array = |&column: &usize| self.array(layout.output, column, &self.words[column][taken.clone()]);
        let arrays = layout.columns.iter().map(array).collect::<Result<Vec<_>>>()?;
        let fields = || layout.schema.fields().iter().zip(&arrays);
        let mut schema = layout.schema.clone();
        if fields().any(|(field, array)| field.data_type() != array.data_type()) {
            let retyped = fields().map(|(field, array)| Field::clone(field).with_data_type(array.data_type().clone()));
            schema = Arc::new(Schema::new(retyped.collect::<Vec<_>>()));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(taken.len()));
        Ok(Some(Next::Rows(layout.output, RecordBatch::try_new_with_options(schema, arrays, &options)?)))
    }

    fn array(&self, output: usize, column: usize, words: &[Word]) -> Result<ArrayRef> {
        let Shared { plan, outputs, dictionaries, memory, .. } = &*self.shared;
        let id = plan.domains.columns[plan.goals[output]][column];
        let ty = &outputs[output].columns[column].ty;
        let domain = &self.values().domains[id];
        if self.takes_dictionaries
            && *ty == domain.ty
            && !(domain.nullable && words.contains(&NULL))
            && let Some(values) = dictionaries[id].get(id, words.len(), self.values(), memory)
        {
            let keys = UInt32Array::from_iter_values(words.iter().map(|word| word - 1));
            // SAFETY: the array has a value for each word of the domain but NULL, which is not among these.
            return Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, values.clone()) }));
        }
        self.values().decode(id, words, ty)
    }
}

/// Drops those of so many rows that differ from a delivered one only in the sign of a zero. Returns how many are left.
fn drop_second_zeros(layout: &Layout, words: &mut [Vec<Word>], rows: usize, seen: &ZeroRows) -> usize {
    if layout.signed_zeros.is_empty() {
        return rows;
    }
    let mut kept = 0;
    for row in 0..rows {
        let is_zero = |column: &usize| layout.signed_zeros.contains(column) && ZEROS.contains(&words[*column][row]);
        let unsigned = |column: &usize| if is_zero(column) { ZEROS[0] } else { words[*column][row] };
        if !layout.signed_zeros.iter().any(is_zero)
            || seen.lock().insert((layout.output, layout.loaded.iter().map(unsigned).collect()))
        {
            layout.loaded.iter().for_each(|&column| words[column][kept] = words[column][row]);
            kept += 1;
        }
    }
    kept
}
