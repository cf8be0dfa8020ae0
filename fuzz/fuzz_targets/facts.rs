//! Any bytes, as a fact file or CSV, give an error or whole rows. The first four choose the options.
#![no_main]

#[allow(dead_code, unused_imports)] // The command uses more of it.
#[path = "../../crates/cli/src/facts/mod.rs"]
mod facts;

use facts::{Blocks, Declared, Kind, Layout, Request, Style, read_rows};

const STYLES: [Style; 6] = [Style::Facts, Style::Rfc4180, Style::Csv, Style::Tsv, Style::FactsOrCsv, Style::FactsOrTsv];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((options, file)) = bytes.split_first_chunk::<4>() else { return };
    // The first three options as twelve choices of one in four.
    let choice = |index: usize| usize::from(options[index / 4] >> (2 * (index % 4)) & 3);
    let column = |index: usize| Declared {
        name: format!("c{index}"),
        kind: [Kind::Text, Kind::Text, Kind::Number, Kind::Other][choice(1 + index)],
        accepts: Box::new(|cell| cell.parse::<f64>().is_ok()),
    };
    let request = Request {
        style: STYLES[usize::from(options[3]) % STYLES.len()],
        quotes: [None, None, Some(false), Some(true)][choice(4)],
        delimiter: [None, Some(","), Some("ab"), Some("é")][choice(5)].map(str::to_owned),
        headers: [None, None, Some(false), Some(true)][choice(6)],
        skip: choice(7),
        fields: (choice(8) == 3 && choice(9) > 0).then(|| (0..choice(0)).rev().map(|at| at + choice(10)).collect()),
        declared: (choice(9) > 0).then(|| (0..choice(0)).map(column).collect()),
        comment: [None, None, Some(""), Some("é")][choice(11)].map(str::to_owned),
        arity: Some(choice(0)),
        labels: Vec::new(),
    };
    let Ok(mut blocks) = Blocks::new(file, None, 1 << 20) else { return };
    let Ok((layout, _)) = Layout::detect(&mut blocks, &request) else { return };
    while let Ok(Some(block)) = blocks.next(1 << 16, |text| layout.dialect.whole_rows(text)) {
        assert!(block.text.is_char_boundary(layout.dialect.whole_rows(&block.text)));
        let mut cells = 0;
        let count = |_, _: Option<&str>| {
            cells += 1;
            Ok(())
        };
        let Ok((rows, _)) = read_rows(&block, &layout, count) else { return };
        assert_eq!(cells, rows * layout.columns.len());
    }
});
