//! `--explain` and `--profile` as text.

use arrow::array::RecordBatch;
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::failure::Result;

/// Each column's name, followed by its values.
fn columns(batch: &RecordBatch) -> Result<Vec<Vec<String>>> {
    let mut columns = Vec::new();
    for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
        let formatter = ArrayFormatter::try_new(array, &FormatOptions::new())?;
        let value = |row| {
            let text = formatter.value(row).to_string();
            text.parse::<f64>().ok().filter(|_| field.data_type().is_floating()).map_or(text, |ms| format!("{ms:.2}"))
        };
        columns.push([field.name().clone()].into_iter().chain((0..batch.num_rows()).map(value)).collect());
    }
    Ok(columns)
}

/// A paragraph a row and a line a column, for values that are long.
pub fn paragraphs(batch: &RecordBatch) -> Result<String> {
    let columns = columns(batch)?;
    let width = columns.iter().map(|column| column[0].len()).max().unwrap_or(0) + 2;
    let paragraph = |row: usize| {
        let mut text = String::new();
        for column in &columns {
            for (index, line) in column[row].lines().enumerate() {
                text += &format!("{:width$}{line}\n", if index == 0 { &column[0] } else { "" });
            }
        }
        text
    };
    Ok((1..=batch.num_rows()).map(paragraph).collect::<Vec<_>>().join("\n"))
}

/// A line a row, in aligned columns.
pub fn table(batch: &RecordBatch) -> Result<String> {
    let columns = columns(batch)?;
    let widths: Vec<_> = columns.iter().map(|column| column.iter().map(String::len).max().unwrap_or(0)).collect();
    let line = |row: usize| {
        let cells = columns.iter().zip(&widths).map(|(column, width)| format!("{:>width$}", column[row]));
        cells.collect::<Vec<_>>().join("  ") + "\n"
    };
    Ok((0..=batch.num_rows()).map(line).collect())
}
