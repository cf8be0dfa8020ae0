//! Turns queued blocks into Arrow batches, on the thread that wants them.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, DictionaryArray, RecordBatch, RecordBatchOptions, UInt32Array};
use arrow::datatypes::{Field, Schema, SchemaRef};
use loadshare_kernels::{BATCH, Batch, Cursor, NULL, Rows, Word};

use super::queue::Taken;
use super::shared::{Shared, ZeroRows};
use crate::exec::tuning::RESULT_BATCH_BYTES;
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
    /// Blocks of the chunk, and the rows that some of them hold.
    blocks: Batch,
    cursor: Cursor,
    rows: Batch,
    /// The rows that are ready, and how many of them are delivered. With no column to decode, a
    /// whole chunk is ready at once.
    ready: usize,
    delivered: usize,
    words: Vec<Vec<Word>>,
}

struct Layout {
    output: usize,
    schema: SchemaRef,
    columns: Vec<usize>,
    /// The columns that can hold both zeros.
    signed_zeros: Vec<usize>,
    /// The columns to load, each into the variable of its own number, and those that are not the lane.
    loads: Vec<(usize, usize)>,
    carried: Vec<usize>,
}

impl Reader {
    pub(super) fn new(shared: Arc<Shared>, batch_rows: usize, projection: Option<Vec<usize>>) -> Self {
        let blocks = Batch::new(0);
        let rows = Batch::new(0);
        let cursor = Cursor::default();
        Reader {
            shared,
            batch_rows,
            projection,
            takes_dictionaries: false,
            layout: None,
            chunk: None,
            blocks,
            cursor,
            rows,
            ready: 0,
            delivered: 0,
            words: Vec::new(),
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
            let is_loaded = |column: &usize| {
                columns.contains(column)
                    || !signed_zeros.is_empty()
                    || (!columns.is_empty() && rows.lane == Some(*column))
            };
            let loads: Vec<_> = all.filter(is_loaded).map(|column| (column, column)).collect();
            let carried = loads.iter().map(|load| load.0).filter(|&column| rows.lane != Some(column)).collect();
            self.blocks.widen(declared.len());
            self.rows.widen(declared.len());
            self.words.resize_with(columns.len(), Vec::new);
            self.layout =
                Some(Layout { output, schema: Arc::new(Schema::new(fields)), columns, signed_zeros, loads, carried });
        }
        self.chunk = Some((rows, 0));
        Ok(())
    }

    /// Makes more rows of the chunk ready. Returns false at its end.
    fn refill(&mut self) -> bool {
        let (Some(layout), Some((chunk, next))) = (&self.layout, &mut self.chunk) else { return false };
        self.delivered = 0;
        if self.cursor.row >= self.blocks.len {
            let range = *next..chunk.len.min(*next + BATCH);
            if layout.loads.is_empty() || range.is_empty() {
                self.ready = if range.is_empty() { 0 } else { chunk.facts() };
                self.chunk = None;
                return self.ready > 0;
            }
            *next = range.end;
            self.cursor = Cursor::default();
            chunk.load(range, &layout.loads, if chunk.lane.is_some() { &mut self.blocks } else { &mut self.rows });
        }
        if chunk.lane.is_some() {
            self.blocks.explode(&mut self.cursor, &layout.carried, &mut self.rows);
        } else {
            self.blocks.len = 0;
        }
        if !layout.signed_zeros.is_empty() {
            drop_second_zeros(layout, &mut self.rows, &self.shared.zeros);
        }
        self.ready = self.rows.len;
        true
    }

    /// About what the texts of these ready rows take once they are decoded.
    fn text_bytes(&self, rows: Range<usize>) -> usize {
        let Some(layout) = &self.layout else { return 0 };
        let plan = &self.shared.plan;
        let domains = &plan.domains.columns[plan.goals[layout.output]];
        let of_column =
            |&column: &usize| self.values().decoded_bytes(domains[column], &self.rows.columns[column][rows.clone()]);
        layout.columns.iter().map(of_column).sum()
    }

    fn decode(&mut self) -> Result<Option<Next>> {
        let mut len = 0;
        let mut bytes = 0;
        self.words.iter_mut().for_each(Vec::clear);
        while len < self.batch_rows && (self.delivered < self.ready || self.refill()) {
            let mut taken = self.delivered..self.ready.min(self.delivered + (self.batch_rows - len));
            let mut more = self.text_bytes(taken.clone());
            while len == 0 && taken.len() > 1 && more > RESULT_BATCH_BYTES {
                taken.end -= taken.len() / 2;
                more = self.text_bytes(taken.clone());
            }
            bytes += more;
            if len > 0 && bytes > RESULT_BATCH_BYTES {
                break;
            }
            // Only a single row can be larger than a batch here.
            check_value_fits(more, self.shared.memory_limit)?;
            for (words, &column) in self.words.iter_mut().zip(self.layout.iter().flat_map(|layout| &layout.columns)) {
                words.extend_from_slice(&self.rows.columns[column][taken.clone()]);
            }
            len += taken.len();
            self.delivered = taken.end;
        }
        let Some(layout) = self.layout.as_ref().filter(|_| len > 0) else { return Ok(None) };
        let columns = layout.columns.iter().zip(&self.words);
        let arrays =
            columns.map(|(&column, words)| self.array(layout.output, column, words)).collect::<Result<Vec<_>>>()?;
        let fields = || layout.schema.fields().iter().zip(&arrays);
        let mut schema = layout.schema.clone();
        if fields().any(|(field, array)| field.data_type() != array.data_type()) {
            let retyped = fields().map(|(field, array)| Field::clone(field).with_data_type(array.data_type().clone()));
            schema = Arc::new(Schema::new(retyped.collect::<Vec<_>>()));
        }
        let options = RecordBatchOptions::new().with_row_count(Some(len));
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

fn drop_second_zeros(layout: &Layout, rows: &mut Batch, seen: &ZeroRows) {
    let columns: Vec<_> = layout.loads.iter().map(|load| load.0).collect();
    for row in 0..rows.len {
        let is_zero =
            |column: &usize| layout.signed_zeros.contains(column) && ZEROS.contains(&rows.columns[*column][row]);
        let unsigned = || {
            columns.iter().map(|column| if is_zero(column) { ZEROS[0] } else { rows.columns[*column][row] }).collect()
        };
        rows.accepted[row] =
            !layout.signed_zeros.iter().any(is_zero) || seen.lock().insert((layout.output, unsigned()));
    }
    rows.keep_accepted(&columns);
}
