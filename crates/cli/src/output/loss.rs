//! Finds the values that delimited text cannot hold, so that none is lost without a warning.

use arrow::array::RecordBatch;
use loadshare::Type;

use super::cell::{Cells, OutputRelation};
use super::notation::{Notation, Quoting, is_in_numbers, number_text, splits};

/// A warning, if a value without quotes will read back as the end of a field or of a row.
pub fn split_value(notation: &Notation, columns: &[Cells], rows: usize, relation: &OutputRelation) -> Option<String> {
    let Notation::Delimited { delimiter, quoting: Quoting::Never, .. } = notation else { return None };
    let first = *delimiter.as_bytes().first()?;
    let is_split = |(index, cells): (usize, &Cells)| {
        // A reader follows the brackets of a record past commas and spaces.
        let is_nested = relation.records[index].is_some() && delimiter.contains([',', ' ']);
        match cells.texts() {
            None => is_in_numbers(delimiter) && (0..rows).any(|row| splits(&number_text(cells.get(row)), delimiter)),
            Some(_) if is_nested => false,
            Some(texts) => {
                let offsets = texts.value_offsets();
                let bytes = &texts.value_data()[offsets[0] as usize..offsets[rows] as usize];
                let is_last = index + 1 == columns.len();
                let breaks =
                    |text: &str| text.contains('\n') || is_last && text.ends_with('\r') || splits(text, delimiter);
                memchr::memchr3(b'\n', b'\r', first, bytes).is_some() && texts.iter().flatten().any(breaks)
            }
        }
    };
    let named = if delimiter == "\t" { "a tab".to_owned() } else { format!("the delimiter {delimiter:?}") };
    columns.iter().enumerate().any(is_split).then(|| {
        format!(
            "a value of {} holds {named} or a line break, which a fact file cannot tell from the end of a field; \
             use --output-format csv, or rfc4180=true in the .output",
            relation.name
        )
    })
}

/// A warning, if a NULL will not read back as one.
pub fn lost_null(notation: &Notation, batch: &RecordBatch, relation: &OutputRelation) -> Option<String> {
    let Notation::Delimited { quoting, .. } = notation else { return None };
    let name = &relation.name;
    let types = || relation.columns.iter().map(|column| column.ty.widest());
    if *quoting != Quoting::AsNeeded {
        let is_souffles =
            |ty: &Type| matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64 | Type::Text | Type::Blob);
        let is_lost = types().zip(batch.columns()).any(|(ty, array)| is_souffles(&ty) && array.null_count() > 0);
        return is_lost.then(|| {
            format!("{name} holds NULL, which a fact file cannot tell from empty text; use --output-format csv")
        });
    }
    let is_null = |row: usize| batch.columns().iter().all(|array| array.is_null(row));
    let only_text = batch.num_columns() > 0 && types().all(|ty| matches!(ty, Type::Text | Type::Blob));
    (only_text && batch.column(0).null_count() > 0 && (0..batch.num_rows()).any(is_null))
        .then(|| format!("a row of {name} is all NULL, which CSV cannot tell from a blank line; use JSON or Parquet"))
}
