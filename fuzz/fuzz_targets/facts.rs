//! Any bytes, as a fact file or CSV, give an error or whole columns. The first three choose the options.
#![no_main]

#[allow(dead_code, unused_imports)] // The command uses more of it.
#[path = "../../crates/cli/src/facts/mod.rs"]
mod facts;

use facts::{Kind, Request, Style};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((options, file)) = bytes.split_first_chunk::<3>() else { return };
    let Ok(text) = facts::decode(file.to_vec(), None) else { return };
    // The options as twelve choices of one in four.
    let choice = |index: usize| usize::from(options[index / 4] >> (2 * (index % 4)) & 3);
    let kinds = [Kind::Text, Kind::Number, Kind::Unsigned, Kind::Float];
    let declared: Vec<_> = (0..choice(0)).map(|index| (format!("c{index}"), kinds[choice(1 + index)])).collect();
    let request = Request {
        style: [Style::Facts, Style::Rfc4180, Style::Csv, Style::FactsOrCsv][choice(4)],
        delimiter: [None, Some(","), Some("ab"), Some("é")][choice(5)].map(str::to_owned),
        headers: [None, None, Some(false), Some(true)][choice(6)],
        skip: choice(7),
        fields: (choice(8) == 3 && choice(9) > 0)
            .then(|| (0..declared.len()).rev().map(|at| at + choice(10)).collect()),
        declared: (choice(9) > 0).then_some(declared),
    };
    let Ok(read) = facts::read(&text, &request) else { return };
    for chunk in &read.chunks {
        assert_eq!(chunk.columns.len(), read.names.len());
        assert!(chunk.columns.iter().all(|column| column.rows() == chunk.rows));
    }
});
