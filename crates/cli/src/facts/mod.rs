//! Delimited text, from bytes to columns: Soufflé's fact files, and CSV.
//!
//! It uses nothing else of this crate or of the library, so that a fuzz target can include it by path.

mod cells;
mod decode;
mod layout;
mod split;

use rayon::prelude::*;

pub use cells::{Cells, Kind, Values};
pub use decode::decode;
use layout::Layout;
pub use layout::{Request, Style};
use split::Splitter;

/// The bytes of text that make one chunk of rows.
const CHUNK_BYTES: usize = 1 << 20;

/// An error or a warning about a line, counted from 1.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Remark {
    pub line: usize,
    pub message: String,
}

impl Remark {
    fn at(text: &[u8], offset: usize, message: String) -> Remark {
        Remark { line: memchr::memchr_iter(b'\n', &text[..offset]).count() + 1, message }
    }
}

#[derive(Debug)]
pub struct Chunk {
    pub rows: usize,
    pub columns: Vec<Cells>,
}

#[derive(Debug)]
pub struct Facts {
    /// The declared names, else those of the header, else `c0`, `c1` and so on.
    pub names: Vec<String>,
    pub delimiter: String,
    pub chunks: Vec<Chunk>,
    /// What was read in one way, and could have been meant in another.
    pub warnings: Vec<Remark>,
}

/// Reads all rows. Undeclared columns come as text.
pub fn read(text: &str, request: &Request) -> Result<Facts, Remark> {
    let (layout, mut warnings) = Layout::detect(text, request)?;
    let parts: Vec<_> = pieces(text, &layout).into_par_iter().map(|piece| read_piece(text, piece, &layout)).collect();
    let (mut chunks, mut doubts) = (Vec::new(), Doubts::default());
    for part in parts {
        let (more, found) = part.map_err(|(offset, message)| Remark::at(text.as_bytes(), offset, message))?;
        chunks.extend(more);
        doubts = Doubts {
            extra_fields: doubts.extra_fields.or(found.extra_fields),
            empty_symbol: doubts.empty_symbol.or(found.empty_symbol),
            empty_row: doubts.empty_row.or(found.empty_row),
        };
    }
    let messages = [
        (doubts.extra_fields, "the row has more fields than the relation has columns; the rest are ignored"),
        (doubts.empty_symbol, "a blank line is read as the empty symbol, as Soufflé reads it"),
        (doubts.empty_row, "rows in which every field is empty are skipped"),
    ];
    for (offset, message) in messages {
        warnings.extend(offset.map(|offset| Remark::at(text.as_bytes(), offset, message.into())));
    }
    let names = layout.columns.into_iter().map(|column| column.name).collect();
    Ok(Facts { names, delimiter: layout.dialect.delimiter, chunks, warnings })
}

/// The offset of the first row of each doubtful kind.
#[derive(Default)]
struct Doubts {
    extra_fields: Option<usize>,
    empty_symbol: Option<usize>,
    empty_row: Option<usize>,
}

/// Ranges of whole rows that can be read at once. A line break inside quotes ends no row, so text
/// with quotes stays in one piece.
fn pieces(text: &str, layout: &Layout) -> Vec<(usize, usize)> {
    let bytes = text.as_bytes();
    if layout.dialect.quotes && memchr::memchr(b'"', &bytes[layout.start..]).is_some() {
        return vec![(layout.start, bytes.len())];
    }
    let (mut pieces, mut start) = (Vec::new(), layout.start);
    while start < bytes.len() {
        let from = (start + CHUNK_BYTES).min(bytes.len());
        let end = memchr::memchr(b'\n', &bytes[from..]).map_or(bytes.len(), |at| from + at + 1);
        pieces.push((start, end));
        start = end;
    }
    pieces
}

fn read_piece(
    text: &str,
    (start, end): (usize, usize),
    layout: &Layout,
) -> Result<(Vec<Chunk>, Doubts), (usize, String)> {
    let empty = || Chunk { rows: 0, columns: layout.columns.iter().map(|column| Cells::new(column.kind)).collect() };
    let mut splitter = Splitter::new(&text[..end], start, &layout.dialect);
    let (mut chunks, mut chunk, mut chunk_start) = (Vec::new(), empty(), start);
    let (mut doubts, mut fields) = (Doubts::default(), Vec::new());
    let all_text = layout.columns.iter().all(|column| column.kind == Kind::Text);
    while let Some(offset) = splitter.next_row(&mut fields)? {
        if fields.iter().all(|field| field.is_blank()) {
            // To Soufflé any line is a nullary relation's fact, and empty symbols are symbols.
            if layout.csv || !all_text || fields.len() < layout.width {
                if layout.csv && fields.len() > 1 {
                    doubts.empty_row.get_or_insert(offset);
                }
                continue;
            }
            if layout.width == 1 {
                doubts.empty_symbol.get_or_insert(offset);
            }
        }
        if fields.len() < layout.width {
            return Err((offset, layout.wrong_width(fields.len(), offset)));
        }
        if !layout.selects && fields[layout.width..].iter().any(|field| !field.is_blank()) {
            if layout.csv {
                return Err((offset, layout.wrong_width(fields.len(), offset)));
            }
            doubts.extra_fields.get_or_insert(offset);
        }
        for (column, cells) in layout.columns.iter().zip(&mut chunk.columns) {
            let field = &fields[column.field];
            if layout.csv && field.is_null(column.kind) {
                cells.push_null();
            } else {
                cells.push_text(&field.text).map_err(|why| (offset, layout.wrong_value(column, &why, offset)))?;
            }
        }
        chunk.rows += 1;
        if offset - chunk_start > 2 * CHUNK_BYTES {
            chunks.push(std::mem::replace(&mut chunk, empty()));
            chunk_start = offset;
        }
    }
    chunks.push(chunk);
    Ok((chunks, doubts))
}
