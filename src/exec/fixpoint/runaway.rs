//! Words the error of a stratum that outgrows its memory or its iterations.

use loadshare_kernels::{Memory, NULL, Rows, Unlimited, Word};
use loadshare_language::ir::Type;

use super::evaluator::Evaluator;
use crate::Error;
use crate::exec::storage::Candidates;
use crate::plan::{DomainId, Position};

/// A value is shown up to this many characters.
const SHOWN_CHARACTERS: usize = 60;

impl Evaluator<'_> {
    /// Names the stratum's largest relation, if this is a memory error that does not say yet what did not fit.
    pub(super) fn blame(&self, error: Error, stratum: usize) -> Error {
        self.context.control.blame_and_advise(error, || {
            let stratum = &self.stage.strata[stratum];
            let size = |position: Position| {
                let candidates = self.workers.iter().filter_map(|worker| worker.findings[position].candidates.as_ref());
                let facts = &self.facts[position];
                facts.count() + facts.tables.fresh_blocks() + candidates.map(Candidates::blocks).sum::<usize>()
            };
            let largest = stratum.positions.iter().copied().max_by_key(|&position| size(position));
            let largest = largest.expect("a stratum has a relation");
            let name = self.context.plan.program.describe_relation(self.relations[largest].id);
            let what = format!("{name}, which has about {} rows and is still growing,", size(largest));
            (what, stratum.is_recursive().then(|| self.suspect_cycle(largest)).flatten())
        })
    }

    pub(super) fn too_many_iterations(&self, growing: Position, limit: u64) -> Error {
        let name = self.context.plan.program.describe_relation(self.relations[growing].id);
        let advice = self.suspect_cycle(growing).map(|advice| format!(". {advice}")).unwrap_or_default();
        Error::Evaluation(format!("{name} is still growing after {limit} iterations, which is max_iterations{advice}"))
    }

    /// Advice for a relation whose recursion computes new values, with the latest of them.
    fn suspect_cycle(&self, position: Position) -> Option<String> {
        let id = self.relations[position].id;
        let plan = &self.context.plan;
        let tables = &self.facts[position].tables;
        let unlimited: Memory = std::sync::Arc::new(Unlimited);
        let mut latest = Rows::new(plan.domains.columns[id].len(), tables.first().lane(), &unlimited);
        tables.scan(tables.blocks().checked_sub(1)?..tables.blocks(), &mut latest).ok()?;
        let recursive =
            self.variants.iter().filter(|variant| variant.run.delta.is_some()).map(|variant| variant.run.clause);
        let clauses: Vec<_> = recursive.filter(|clause| clause.head == id).collect();
        let is_computed = |column: &usize| {
            clauses.iter().any(|clause| {
                let output = clause.outputs[*column];
                clause.body.atoms.iter().all(|atom| !atom.has(output)) && self.context.values.column(id, *column).open
            })
        };
        // A text or a record says more than a number that counts its steps.
        let column = (0..latest.columns.len())
            .filter(is_computed)
            .max_by_key(|&column| self.context.values.column(id, column).number.is_none())?;
        let word = match latest.lane {
            Some(lane) if lane == column => latest.columns[column][0] << 6 | latest.masks[0].checked_ilog2()?,
            _ => latest.columns[column][0],
        };
        let name = &plan.program.relations[id].columns[column].name;
        Some(format!(
            "Its rules keep making new values of `{name}`, lately {}. If the data has a cycle, they never end: bound \
             the depth, or keep only the best value with min or max. If not, raise the limit",
            self.excerpt(plan.domains.columns[id][column], word)
        ))
    }

    fn excerpt(&self, id: DomainId, word: Word) -> String {
        let values = &self.context.values;
        let domain = &values.domains[id];
        let bytes = values.decoded_bytes(id, &[word]);
        let text = match domain.ty {
            _ if word == NULL => return "NULL".to_owned(),
            Type::Text => {
                let reading = domain.read();
                let whole = reading.bytes(word);
                format!("{:?}", String::from_utf8_lossy(&whole[..whole.len().min(4 * SHOWN_CHARACTERS)]))
            }
            _ if bytes > crate::exec::tuning::RESULT_BATCH_BYTES => return format!("one of about {bytes} bytes"),
            _ => values.format(id, word),
        };
        match text.char_indices().nth(SHOWN_CHARACTERS) {
            Some((end, _)) => format!("{}... (about {bytes} bytes)", &text[..end]),
            None => text,
        }
    }
}
