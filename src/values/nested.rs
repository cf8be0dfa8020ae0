//! LISTs and STRUCTs from Arrow arrays to words, and back. A struct is held as a record is.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;
use loadshare_kernels::{NULL, Rows, Word};
use loadshare_language::ir::{Nested, Type, Value};

use super::{Domain, Values};
use crate::exec::tuning::RESULT_BATCH_BYTES;
use crate::plan::{DomainId, Parts};
use crate::{Error, Result, arrow_type, values_from_arrow};

/// About what an element takes in an array, besides its text.
const ELEMENT_BYTES: usize = 8;

impl Values {
    /// Writes the words of the values of a conformed array of any length. It can be of a nested type.
    pub fn encode_all(&self, domain: &Domain, array: &dyn Array, words: &mut [Word]) -> Result<()> {
        match &domain.parts {
            Parts::None if matches!(domain.ty, Type::Composite(_)) && array.null_count() < array.len() => {
                Err(Error::Invalid("a list of records cannot be converted, or be the result of a function".into()))
            }
            Parts::None => Rows::batches(0..words.len())
                .try_for_each(|rows| domain.encode_array(array, rows.start, &mut words[rows])),
            Parts::List(element) => {
                let lists = array.as_list::<i32>();
                let offsets = lists.value_offsets();
                let first = offsets[0] as usize;
                let elements =
                    self.encode_part(*element, &lists.values().slice(first, offsets[lists.len()] as usize - first))?;
                let mut writer = domain.write_lists();
                for (row, word) in words.iter_mut().enumerate() {
                    let own = &elements[offsets[row] as usize - first..offsets[row + 1] as usize - first];
                    *word = if lists.is_valid(row) { writer.extend(NULL, own.iter().copied())? } else { NULL };
                }
                Ok(())
            }
            Parts::Struct(fields) => {
                let structs = array.as_struct();
                let columns =
                    fields.iter().zip(structs.columns()).map(|(&field, column)| self.encode_part(field, column));
                let columns = columns.collect::<Result<Vec<_>>>()?;
                let mut own = Vec::new();
                for (row, word) in words.iter_mut().enumerate() {
                    own.clear();
                    own.extend(columns.iter().map(|column| column[row]));
                    *word = if structs.is_valid(row) { domain.construct(0, &own)? } else { NULL };
                }
                Ok(())
            }
        }
    }

    fn encode_part(&self, id: DomainId, array: &ArrayRef) -> Result<Vec<Word>> {
        let domain = &self.domains[id];
        let mut words = vec![NULL; array.len()];
        self.encode_all(domain, &domain.conform(array)?, &mut words)?;
        Ok(words)
    }

    /// The words of a nested domain as an array of the [`arrow_type`] of `ty`.
    pub(super) fn decode_nested(
        &self,
        domain: &Domain,
        words: &[Word],
        ty: &Type,
        nulls: Option<NullBuffer>,
    ) -> Result<ArrayRef> {
        match (&domain.parts, ty.nested(), arrow_type(ty)) {
            (Parts::List(id), Some(Nested::List(element)), DataType::List(field)) => {
                let reading = domain.read_nested();
                let mut offsets = vec![0i32];
                for &word in words {
                    let end = i32::try_from(offsets[offsets.len() - 1] as usize + reading.length(word));
                    offsets.push(
                        end.map_err(|_| Error::Memory(format!("{} lists have over 2 billion elements", words.len())))?,
                    );
                }
                let elements = reading.flatten(words, &offsets[1..]);
                drop(reading);
                let elements = self.decode(*id, &elements, &element)?;
                Ok(Arc::new(ListArray::try_new(field, OffsetBuffer::new(offsets.into()), elements, nulls)?))
            }
            (Parts::Struct(ids), Some(Nested::Struct(columns)), DataType::Struct(fields)) => {
                let decode = |index: usize| self.decode(ids[index], &domain.fields(words, index), &columns[index].ty);
                Ok(Arc::new(StructArray::try_new(fields, (0..ids.len()).map(decode).collect::<Result<_>>()?, nulls)?))
            }
            _ => Err(Error::Internal(format!("values of type {} are read as {ty}", domain.ty))),
        }
    }

    /// A word of a nested domain as a constant, or NULL if that is too large for an array.
    pub(super) fn nested_value(&self, id: DomainId, word: Word) -> Value {
        let ty = &self.domains[id].ty;
        let values = self.decode(id, &[word], ty).and_then(|array| values_from_arrow(&array, ty));
        values.ok().and_then(|mut values| values.pop()).unwrap_or(Value::Null)
    }

    /// About the bytes that these words of a nested domain have once they are decoded.
    pub(super) fn nested_bytes(&self, domain: &Domain, words: &[Word]) -> usize {
        match &domain.parts {
            Parts::None => 0,
            Parts::List(id) => {
                let count: usize = {
                    let reading = domain.read_nested();
                    words.iter().map(|&word| reading.length(word)).sum()
                };
                let mut bytes = count * ELEMENT_BYTES;
                // Callers only ask of several lists whether they are too much for a batch.
                let is_settled = |bytes: usize| words.len() > 1 && bytes > RESULT_BATCH_BYTES;
                if self.domains[*id].number.is_none() {
                    let mut elements = Vec::new();
                    for &word in words {
                        if is_settled(bytes) {
                            break;
                        }
                        elements.clear();
                        elements.extend(domain.read_nested().backwards(word));
                        bytes = bytes.saturating_add(self.decoded_bytes(*id, &elements));
                    }
                }
                bytes
            }
            Parts::Struct(ids) => {
                let fields =
                    ids.iter().enumerate().map(|(index, &id)| self.decoded_bytes(id, &domain.fields(words, index)));
                fields.fold(words.len() * ids.len() * ELEMENT_BYTES, usize::saturating_add)
            }
        }
    }

    /// The list of these elements, none of which is NULL, in order.
    pub fn sorted_list(&self, domain: &Domain, elements: &mut [Word]) -> Result<Word> {
        let order = self.order_of_ranks(domain);
        elements.sort_unstable_by(|&left, &right| order.compare(left, right));
        drop(order);
        domain.write_lists().extend(NULL, elements.iter().copied())
    }

    /// The elements or the fields of a nested value that is not NULL, each with its domain.
    pub(super) fn parts_of(&self, domain: &Domain, word: Word) -> Vec<(&Domain, Word)> {
        let reading = domain.read_nested();
        match &domain.parts {
            Parts::None => Vec::new(),
            Parts::List(id) => {
                let mut elements: Vec<_> =
                    reading.backwards(word).map(|element| (&self.domains[*id], element)).collect();
                elements.reverse();
                elements
            }
            Parts::Struct(ids) => ids.iter().map(|&id| &self.domains[id]).zip(reading.parts(word).skip(1)).collect(),
        }
    }
}

impl Domain {
    /// The field with this index of each struct.
    fn fields(&self, structs: &[Word], index: usize) -> Vec<Word> {
        let reading = self.read_nested();
        structs.iter().map(|&word| reading.field(word, index)).collect()
    }
}
