//! Values that pass through a formula or to a reader, and get no word: their size, and their Arrow form.

use arrow::array::{Array, ArrayData, ArrayRef, BooleanArray, StringArray, make_array};
use arrow::buffer::{Buffer, NullBuffer};
use datafusion_common::human_readable_size;
use foldhash::HashMap;
use loadshare_kernels::{NULL, Word};
use loadshare_language::ir::Type;

use super::{Domain, Values};
use crate::exec::tuning::{RESULT_BATCH_BYTES, UNMEASURED_BYTES};
use crate::plan::DomainId;
use crate::{Error, Result, arrow_type};

impl Values {
    /// About the bytes that these words have together as texts or blobs. It errs high only while they are few.
    pub fn decoded_bytes(&self, id: DomainId, words: &[Word]) -> usize {
        let domain = &self.domains[id];
        match domain.ty {
            Type::Text | Type::Blob => {}
            Type::Composite(_) => return self.formatted_bytes(id, words),
            Type::Other(_) => return self.nested_bytes(domain, words),
            _ => return 0,
        }
        let dictionary = &domain.dictionary.read().bytes;
        let most = dictionary.longest().saturating_mul(words.len());
        if most <= UNMEASURED_BYTES {
            return most;
        }
        words.iter().filter(|&&word| word != NULL).map(|&word| dictionary.get(word - 1).len()).sum()
    }

    /// Composites share their parts, so the text of one can be exponentially longer than what it takes as words.
    fn formatted_bytes(&self, id: DomainId, words: &[Word]) -> usize {
        /// For a number, or for brackets and a comma.
        const SHORT: usize = 8;
        let mut known: HashMap<(DomainId, Word), usize> = HashMap::default();
        // A list can be a million deep, so this does not recurse.
        let mut pending: Vec<_> = words.iter().map(|&word| (id, word)).collect();
        while let Some(&(id, word)) = pending.last() {
            let domain = &self.domains[id];
            let bytes = match domain.ty {
                _ if word == NULL => SHORT,
                Type::Text | Type::Blob => domain.read().bytes(word).len(),
                Type::Other(_) => self.nested_bytes(domain, &[word]),
                Type::Composite(composite) => {
                    let reading = domain.read();
                    let mut parts = reading.parts(word);
                    let constructor = parts.next().unwrap_or_default() as usize;
                    let waiting = pending.len();
                    let mut bytes = SHORT;
                    for field in self.plan.domains.fields[composite][constructor].iter().copied().zip(parts) {
                        match known.get(&field) {
                            Some(more) => bytes = bytes.saturating_add(*more),
                            None => pending.push(field),
                        }
                    }
                    if pending.len() > waiting {
                        continue;
                    }
                    bytes
                }
                _ => SHORT,
            };
            known.insert((id, word), bytes);
            pending.pop();
        }
        words.iter().map(|&word| known[&(id, word)]).fold(0, usize::saturating_add)
    }
}

impl Domain {
    /// Writes the word of each text, or NULL. `is_known` is false for the texts that have none.
    pub fn find_texts(&self, texts: &StringArray, words: &mut [Word], is_known: &mut [bool]) {
        let dictionary = &self.dictionary.read().bytes;
        for (row, (word, is_known)) in words.iter_mut().zip(is_known).enumerate() {
            let id = texts.is_valid(row).then(|| dictionary.find(texts.value(row).as_bytes()));
            *word = id.flatten().map_or(NULL, |id| id + 1);
            *is_known = id != Some(None);
        }
    }
}

/// Refuses to make a text that is larger than the whole memory limit, or than an Arrow array can hold.
pub(crate) fn check_value_fits(bytes: usize, memory_limit: usize) -> Result<()> {
    if bytes <= memory_limit.clamp(RESULT_BATCH_BYTES, i32::MAX as usize) {
        return Ok(());
    }
    let size = human_readable_size(bytes);
    Err(Error::Memory(format!("out of memory: the text of one row, of about {size}, exceeds memory_limit or 2 GB")))
}

/// The 64 bits of some numbers as an array of a widest type.
pub(crate) fn numbers_to_arrow(numbers: &[u64], ty: &Type, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
    let data_type = arrow_type(ty);
    let data: Buffer = match data_type.primitive_width() {
        None => {
            return Ok(std::sync::Arc::new(BooleanArray::new(numbers.iter().map(|&bits| bits != 0).collect(), nulls)));
        }
        Some(4) => numbers.iter().map(|&bits| bits as u32).collect(),
        Some(_) => Buffer::from_slice_ref(numbers),
    };
    Ok(make_array(ArrayData::builder(data_type).len(numbers.len()).add_buffer(data).nulls(nulls).build()?))
}
