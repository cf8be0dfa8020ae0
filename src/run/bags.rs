//! Tells the equal rows of a `.bag` apart.

use loadshare_kernels::graph::Nodes;
use loadshare_kernels::{BATCH, Batch, Buffer, Rows, Word};

use crate::Result;
use crate::exec::Control;
use crate::values::Domain;

/// For each row, the word of the number of earlier rows that equal it. That does not depend on the order of the rows,
/// so the parts of a run agree on it.
pub(super) fn number_copies(rows: &Rows, domain: &Domain, control: &Control) -> Result<Buffer<Word>> {
    let variables = Vec::from_iter(0..rows.columns.len());
    let loads: Vec<_> = variables.iter().map(|&column| (column, column)).collect();
    let mut distinct = Nodes::of_tuples(variables.len(), &control.memory);
    let mut copies = Buffer::<u32>::new(&control.memory);
    let mut words = Buffer::filled(rows.len, &control.memory)?;
    let mut batch = Batch::new(variables.len());
    let scratch = &mut [0; BATCH];
    let mut numbers = Vec::new();
    for range in Rows::batches(0..rows.len) {
        control.check()?;
        rows.load(range.clone(), &loads, &mut batch);
        let nodes = distinct.number(&batch, &variables, scratch)?;
        copies.resize(distinct.count())?;
        numbers.clear();
        for &node in nodes {
            numbers.push(copies[node as usize].into());
            copies[node as usize] += 1;
        }
        domain.encode_numbers(&numbers, |_| true, true, &mut words[range])?;
    }
    Ok(words)
}
