//! Builds lists and structs and takes them apart, as words.

use loadshare_kernels::{BATCH, Batch, Buffer, NULL, Word};
use loadshare_language::ir::{NestedFunction, Type};

use super::arithmetic::ExpressionContext;
use super::interpreter::{Interpreter, Running};
use crate::Result;
use crate::plan::Variable;
use crate::values::Domain;

/// Writes the function's result for each row to `target`.
pub(super) fn apply(
    function: NestedFunction,
    arguments: &[Variable],
    target: Variable,
    batch: &mut Batch,
    expressions: &ExpressionContext<'_>,
) -> Result<()> {
    let call = Call { arguments, batch, expressions };
    let domain = call.domain(target);
    let mut words = [NULL; BATCH];
    let out = &mut words[..batch.len];
    match function {
        NestedFunction::ListValue
        | NestedFunction::ListAppend
        | NestedFunction::ListConcat
        | NestedFunction::ListReverse => call.build(function, domain, out)?,
        NestedFunction::ListContains => call.contains(domain, out)?,
        NestedFunction::ListExtract => call.extract(out)?,
        NestedFunction::Len => {
            let reading = call.domain(arguments[0]).read();
            let lengths: Vec<_> = call.column(0).iter().map(|&list| reading.length(list) as u64).collect();
            drop(reading);
            domain.encode_numbers(&lengths, |row| call.column(0)[row] != NULL, true, out)?;
        }
        NestedFunction::Field(index) => {
            let reading = call.domain(arguments[0]).read();
            out.iter_mut().zip(call.column(0)).for_each(|(out, &word)| *out = reading.field(word, index));
        }
        NestedFunction::Ranked(ranked) => {
            let mut fields = Vec::new();
            let has_struct = |row: usize| ranked < arguments.len() || call.column(0)[row] != NULL;
            for (row, out) in out.iter_mut().enumerate().filter(|(row, _)| has_struct(*row)) {
                fields.clear();
                fields.extend(call.row(row));
                if fields[0] == NULL {
                    fields[..ranked].fill(NULL);
                }
                *out = domain.construct(0, &fields)?;
            }
        }
    }
    batch.column_mut(target).copy_from_slice(out);
    Ok(())
}

struct Call<'a> {
    arguments: &'a [Variable],
    batch: &'a Batch,
    expressions: &'a ExpressionContext<'a>,
}

impl<'a> Call<'a> {
    fn domain(&self, variable: Variable) -> &'a Domain {
        &self.expressions.context.values.domains[self.expressions.domains[variable]]
    }

    fn column(&self, argument: usize) -> &'a [Word] {
        self.batch.column(self.arguments[argument])
    }

    fn row(&self, row: usize) -> impl Iterator<Item = Word> {
        self.arguments.iter().map(move |&argument| self.batch.columns[argument][row])
    }

    /// A list can be long, so each row looks for a stop.
    fn check(&self) -> Result<()> {
        self.expressions.context.control.check()
    }

    fn build(&self, function: NestedFunction, domain: &Domain, out: &mut [Word]) -> Result<()> {
        let mut lists = domain.write_lists();
        let mut backwards = Vec::new();
        for (row, out) in out.iter_mut().enumerate() {
            self.check()?;
            backwards.clear();
            *out = match function {
                NestedFunction::ListAppend => lists.extend(self.column(0)[row], [self.column(1)[row]])?,
                NestedFunction::ListConcat => {
                    backwards.extend(lists.backwards(self.column(1)[row]));
                    lists.extend(self.column(0)[row], backwards.iter().rev().copied())?
                }
                NestedFunction::ListReverse if self.column(0)[row] == NULL => NULL,
                NestedFunction::ListReverse => {
                    backwards.extend(lists.backwards(self.column(0)[row]));
                    lists.extend(NULL, backwards.iter().copied())?
                }
                _ => lists.extend(NULL, self.row(row))?,
            };
        }
        Ok(())
    }

    fn contains(&self, truths: &Domain, out: &mut [Word]) -> Result<()> {
        let values = &self.expressions.context.values;
        let elements = self.domain(self.arguments[1]);
        let has_forms = elements.ty.holds(&|ty| matches!(ty, Type::Float64 | Type::Interval | Type::Composite(_)));
        let order = values.order(elements);
        let lists = self.domain(self.arguments[0]).read_nested();
        let mut found = Vec::with_capacity(out.len());
        for (&list, &wanted) in self.column(0).iter().zip(self.column(1)) {
            self.check()?;
            let is_it = |word| word == wanted || has_forms && word != NULL && order.compare(word, wanted).is_eq();
            found.push(u64::from(wanted != NULL && lists.backwards(list).any(is_it)));
        }
        drop((order, lists));
        truths.encode_numbers(&found, |row| self.row(row).all(|word| word != NULL), true, out)
    }

    fn extract(&self, out: &mut [Word]) -> Result<()> {
        let mut indexes = vec![0; out.len()];
        self.domain(self.arguments[1]).decode_numbers(self.column(1), &mut indexes, |bits| bits as i64);
        let lists = self.domain(self.arguments[0]).read();
        for (row, out) in out.iter_mut().enumerate().filter(|(row, _)| self.column(1)[*row] != NULL) {
            self.check()?;
            let list = self.column(0)[row];
            let from_end = if indexes[row] < 0 { !indexes[row] } else { lists.length(list) as i64 - indexes[row] };
            *out =
                usize::try_from(from_end).ok().and_then(|from_end| lists.backwards(list).nth(from_end)).unwrap_or(NULL);
        }
        Ok(())
    }
}

impl Interpreter<'_> {
    /// Extends each row with each distinct element of its list. It runs the rest of the steps itself.
    pub(super) fn elements(&mut self, at: Running<'_>, batch: &Batch) -> Result<()> {
        let domain = self.domain(at.step.reads[0]);
        let mut elements = Buffer::new(&self.context().control.memory);
        let mut out = self.batch();
        let mut len = 0;
        for (row, &list) in batch.column(at.step.reads[0]).iter().enumerate() {
            elements.clear();
            domain.read().backwards(list).try_for_each(|element| elements.push(element))?;
            elements.sort_unstable();
            for equal in elements.chunk_by(Word::eq) {
                out.selection[len] = row as u32;
                out.columns[at.step.writes[0]][len] = equal[0];
                len += 1;
                if len == BATCH {
                    self.pass_on(std::mem::take(&mut len), at, batch, &mut out)?;
                }
            }
        }
        self.pass_on(len, at, batch, &mut out)?;
        self.scratch.recycle(out);
        Ok(())
    }

    fn pass_on(&mut self, len: usize, at: Running<'_>, batch: &Batch, out: &mut Batch) -> Result<()> {
        out.len = len;
        out.lane = None;
        out.carry(batch, &at.step.carried);
        self.run(at.rest, out, at.fault)
    }
}
