//! What the optimised plans need of the host's tables.

use arrow::array::RecordBatch;
use loadshare_language::ir::{Program, Source};

use super::condition::Condition;
use super::stage::Stage;
use crate::exec::tuning::MOST_ALTERNATIVES;
use crate::{Error, Result};

/// What a query needs of one input's table.
#[derive(Debug, Clone)]
pub struct Scan {
    /// The [`Input::name`](crate::Input::name).
    pub input: String,
    /// The table's columns that the batches must hold, in this order. It can be empty.
    pub columns: Vec<usize>,
    /// A row is needed only if it meets all the conditions of one alternative. The engine tests
    /// them again, so a host may leave any condition out.
    pub alternatives: Vec<Vec<Condition>>,
}

impl Scan {
    /// Refuses a batch that has other than the scan's number of columns.
    pub(crate) fn check_width(&self, batch: &RecordBatch) -> Result<()> {
        if batch.num_columns() == self.columns.len() {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "a batch of `{}` has {} columns, and its scan asks for {}",
            self.input,
            batch.num_columns(),
            self.columns.len()
        )))
    }
}

pub(crate) fn collect_scans(program: &Program, stages: &[Stage], last_reader: &[Option<usize>]) -> Vec<Scan> {
    let mut scans: Vec<Scan> = Vec::new();
    let mut scan_of = vec![None; program.relations.len()];
    for (id, relation) in program.relations.iter().enumerate() {
        let (Source::Table { name, columns }, Some(_)) = (&relation.source, last_reader[id]) else { continue };
        let index = scans.iter().position(|scan| scan.input == *name).unwrap_or_else(|| {
            scans.push(Scan { input: name.clone(), columns: Vec::new(), alternatives: Vec::new() });
            scans.len() - 1
        });
        scans[index].columns.extend(columns.iter().filter(|&&column| column != Source::COPY_NUMBER));
        scan_of[id] = Some((index, columns));
    }
    for clause in stages.iter().flat_map(Stage::clauses) {
        clause.body.visit_atoms(&mut |atom| {
            let Some((index, table_columns)) = scan_of[atom.relation] else { return };
            let mut conditions = atom.conditions.clone();
// A host's `datalog_hash` takes no lists.
let is_nested = |column: &usize| program.relations[atom.relation].columns[*column].ty.is_nested();
conditions.retain(|condition| !matches!(condition, Condition::Part { columns, .. } if columns.iter().any(is_nested)));
            for condition in &mut conditions {
                let columns = match condition {
                    Condition::Equal { column, .. } => std::slice::from_mut(column),
                    Condition::Part { columns, .. } => columns,
                };
                columns.iter_mut().for_each(|column| *column = table_columns[*column]);
            }
            conditions.retain(|condition| !matches!(condition, Condition::Part { columns, .. } if columns.contains(&Source::COPY_NUMBER)));
let alternatives = &mut scans[index].alternatives;
            if alternatives.len() <= MOST_ALTERNATIVES && !alternatives.contains(&conditions) {
                alternatives.push(conditions);
            }
        });
    }
    for scan in &mut scans {
        scan.columns.sort_unstable();
        scan.columns.dedup();
        if scan.alternatives.len() > MOST_ALTERNATIVES || scan.alternatives.iter().any(Vec::is_empty) {
            scan.alternatives = vec![Vec::new()];
        }
    }
    scans
}
