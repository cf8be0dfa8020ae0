//! Functions of text: digests, encodings, accents and similarity.

use std::collections::HashSet;
use std::sync::LazyLock;

use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use loadshare_language::ir::{Type, Value};
use md5::{Digest, Md5};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use regex::Regex;
use sha1::Sha1;
use sha2::Sha256;

use super::overload::Parameter::{Bytes, Float, Text};
use super::overload::{Overload, Row, integer, text};
use crate::functions::kernel::Outcome;

const RESERVED_IN_URLS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub const TABLE: &[Overload] = &[
    Overload::new("md5", &[Bytes], Type::Text, digest::<Md5>),
    Overload::new("sha1", &[Bytes], Type::Text, digest::<Sha1>),
    Overload::new("sha256", &[Bytes], Type::Text, digest::<Sha256>),
    Overload::new("unicode", &[Text], Type::Int64, |row| {
        integer(row.text(0).chars().next().map_or(-1, |first| first as i64))
    }),
    Overload::new("nfc_normalize", &[Text], Type::Text, |row| composed(row.text(0))),
    Overload::new("strip_accents", &[Text], Type::Text, strip_accents),
    Overload::new("url_encode", &[Text], Type::Text, |row| {
        text(utf8_percent_encode(row.text(0), RESERVED_IN_URLS).to_string())
    }),
    Overload::new("url_decode", &[Text], Type::Text, |row| {
        text(percent_decode_str(row.text(0)).decode_utf8().map_err(|_| "the decoded bytes are not UTF-8")?)
    }),
    Overload::new("jaro_similarity jaro_winkler_similarity", &[Text, Text], Type::Float64, jaro),
    Overload::new("jaro_similarity jaro_winkler_similarity", &[Text, Text, Float], Type::Float64, jaro),
    Overload::new("damerau_levenshtein", &[Text, Text], Type::Int64, |row| {
        integer(strsim::damerau_levenshtein(row.text(0), row.text(1)))
    }),
    Overload::new("hamming mismatches", &[Text, Text], Type::Int64, |row| {
        let distance = strsim::hamming(row.text(0), row.text(1)).ok().filter(|_| !row.text(0).is_empty());
        integer(distance.ok_or("the texts must have one length, and not be empty")?)
    }),
    Overload::new("jaccard", &[Text, Text], Type::Float64, jaccard),
];

fn digest<D: Digest>(row: Row<'_>) -> Outcome<Value> {
    let nibbles = D::digest(row.bytes(0)).into_iter().flat_map(|byte| [byte >> 4, byte & 15]);
    text(nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect::<String>())
}

fn composed(written: &str) -> Outcome<Value> {
    text(ComposingNormalizerBorrowed::new_nfc().normalize(written))
}

fn strip_accents(row: Row<'_>) -> Outcome<Value> {
    static MARKS: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"\p{M}").expect("it is a pattern"));
    composed(&MARKS.replace_all(&DecomposingNormalizerBorrowed::new_nfd().normalize(row.text(0)), ""))
}

/// A score below the third argument counts as zero.
fn jaro(row: Row<'_>) -> Outcome<Value> {
    let measure = if row.name == "jaro_similarity" { strsim::jaro } else { strsim::jaro_winkler };
    let score = if row.text(0).is_empty() { 0.0 } else { measure(row.text(0), row.text(1)) };
    Ok(Value::Float(if score < row.float(2) { 0.0 } else { score }))
}

fn jaccard(row: Row<'_>) -> Outcome<Value> {
    let [left, right] = [0, 1].map(|index| row.text(index).chars().collect::<HashSet<_>>());
    if left.is_empty() || right.is_empty() {
        return Err("a text is empty".to_owned());
    }
    Ok(Value::Float(left.intersection(&right).count() as f64 / left.union(&right).count() as f64))
}
