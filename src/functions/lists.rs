//! The functions between texts and lists, which treat NULL and empty texts as DuckDB's do.

use std::sync::Arc;

use arrow::array::{Array, AsArray, ListBuilder, StringBuilder};
use loadshare_language::ir::Type;

use super::kernel::{Kernel, compact};
use crate::values::text::format_array;

pub(super) fn string_split() -> Kernel {
    Box::new(|arguments, rows| {
        let [texts, separators] = [compact(&arguments[0])?, compact(&arguments[1])?];
        let [texts, separators] = [&texts, &separators].map(|array| array.as_string::<i32>().iter().cycle());
        let mut lists = ListBuilder::new(StringBuilder::new());
        for (text, separator) in texts.zip(separators).take(rows) {
            let pieces = lists.values();
            match (text, separator) {
                (None, _) => {}
                (Some(text), None) => pieces.append_value(text),
                (Some(text), Some("")) => text.split_inclusive(|_| true).for_each(|piece| pieces.append_value(piece)),
                (Some(text), Some(separator)) => text.split(separator).for_each(|piece| pieces.append_value(piece)),
            }
            lists.append(text.is_some());
        }
        Ok(Arc::new(lists.finish()))
    })
}

pub(super) fn array_to_string(element: Type) -> Kernel {
    Box::new(move |arguments, rows| {
        let [lists, separators] = [compact(&arguments[0])?, compact(&arguments[1])?];
        let lists = lists.as_list::<i32>();
        let pieces = format_array(lists.values(), &element).map_err(|error| error.to_string())?;
        let mut texts = StringBuilder::new();
        let mut text = String::new();
        for (row, separator) in (0..lists.len()).cycle().zip(separators.as_string::<i32>().iter().cycle()).take(rows) {
            let places = lists.value_offsets()[row] as usize..lists.value_offsets()[row + 1] as usize;
            let separator = separator.unwrap_or(",");
            if places.len().saturating_mul(separator.len()) + texts.values_slice().len() > i32::MAX as usize / 2 {
                return Err("the text of a list exceeds 1 GB".to_owned());
            }
            let mut known = places.clone().filter(|&place| pieces.is_valid(place)).map(|place| pieces.value(place));
            let first = known.next();
            text.clear();
            text.extend(first.into_iter().chain(known.flat_map(|piece| [separator, piece])));
            texts.append_option((lists.is_valid(row) && (first.is_some() || places.is_empty())).then_some(&text));
        }
        Ok(Arc::new(texts.finish()))
    })
}
