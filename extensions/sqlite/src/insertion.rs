//! Finds an INSERT that writes each row as soon as its SELECT gives it, and what can happen in which order.
//!
//! SQLite does that unless it sees the SELECT read the table that is written, and it cannot see into a virtual
//! table. The SELECT is then a coroutine, and the loop that resumes it follows the opening of the table.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use crate::bytecode::{Instruction, Store};

/// The instructions that go on or jump to `p2`, as the data decide.
#[rustfmt::skip]
const BRANCHES: &[&str] = &[
    "DecrJumpZero", "ElseEq", "Eq", "Filter", "Found", "Ge", "Gt", "IdxGE", "IdxGT", "IdxLE", "IdxLT", "If", "IfEmpty",
    "IfNoHope", "IfNot", "IfNotOpen", "IfNotZero", "IfNullRow", "IsNull", "Le", "Lt", "MustBeInt", "Ne",
    "Next", "NoConflict", "NotExists", "NotFound", "NotNull", "Prev", "RowSetRead", "RowSetTest",
    "SeekGE", "SeekGT", "SeekLE", "SeekLT", "SeekRowid", "SorterNext", "VFilter", "VNext",
];

/// An INSERT that writes while its SELECT is still running.
pub struct StreamingInsert<'a> {
    routine: &'a [Instruction],
    /// The addresses of the SELECT.
    pub select: Range<usize>,
    /// The register of its coroutine.
    register: i64,
    /// The table that it writes, and that table's indexes.
    pub written: Vec<Store>,
}

/// Something that must have happened before a path can be taken, with the register or cursor that it happened to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Event {
    /// A coroutine gave a row.
    Yielded(i64),
    /// A coroutine ended.
    Ended(i64),
    /// A subroutine returned.
    Returned(i64),
    /// A sorter or a temporary table got a row.
    Filled(i64),
    /// A flag was set.
    Set(i64),
}

/// An address that can come next, and what must have happened for that.
type Successor = (i64, Option<Event>);

impl<'a> StreamingInsert<'a> {
    /// All that there are in a routine.
    pub fn find(routine: &'a [Instruction]) -> impl Iterator<Item = Self> {
        routine.iter().filter(|start| start.is("InitCoroutine") && start.p2 > 0).filter_map(|start| {
            let after = routine.get(start.p2 as usize..)?;
            let is_preparation = |it: &&Instruction| it.is("OpenWrite") || it.is("Integer") || it.is("Noop");
            let opening = after.iter().take_while(is_preparation).count();
            let resume = after.get(opening).filter(|resume| resume.is("Yield") && resume.p1 == start.p1)?;
            let writing = routine.get(start.p2 as usize..resume.p2 as usize)?;
            let updates = writing.iter().filter(|instruction| instruction.is("VUpdate"));
            let written: Vec<_> = after[..opening].iter().chain(updates).filter_map(Instruction::store).collect();
            let select = start.p3 as usize..start.p2 as usize;
            (!written.is_empty()).then_some(StreamingInsert { routine, select, register: start.p1, written })
        })
    }

    /// Whether a row can be written before any of the addresses `first` is reached, and one of `later` after that.
    pub fn can_write_before(&self, first: &[usize], later: &[usize]) -> bool {
        // Each address comes with whether we saw the call of the subroutine that it is in, and so know where it returns.
        let mut pending: Vec<_> = self.writes_before(first).iter().map(|address| (address + 1, false)).collect();
        let mut reached = HashSet::new();
        while let Some(place @ (address, saw_call)) = pending.pop() {
            let Some(instruction) = self.at(address).filter(|_| reached.insert(place)) else { continue };
            for (next, _) in self.successors(address, instruction) {
                pending.push((next, saw_call || instruction.is("Gosub") && next == instruction.p2));
            }
            if !(saw_call && instruction.is("Return")) {
                pending.extend(self.resumptions(instruction).into_iter().map(|next| (next, false)));
            }
        }
        reached.iter().any(|&(address, _)| later.contains(&(address as usize)))
    }

    /// The addresses that give a row to the INSERT, and can be reached without passing one of `barriers`.
    fn writes_before(&self, barriers: &[usize]) -> Vec<i64> {
        let mut writes = Vec::new();
        let mut reached: HashSet<i64> = barriers.iter().map(|&address| address as i64).collect();
        let mut happened = HashSet::new();
        let mut waiting: HashMap<Event, Vec<i64>> = HashMap::new();
        let mut pending = vec![self.select.start as i64];
        while let Some(address) = pending.pop() {
            let Some(instruction) = self.at(address).filter(|_| reached.insert(address)) else { continue };
            if instruction.is("Yield") && instruction.p1 == self.register {
                writes.push(address);
                continue;
            }
            if let Some(event) = self.event(instruction) {
                happened.insert(event);
                pending.extend(waiting.remove(&event).unwrap_or_default());
            }
            for (next, condition) in self.successors(address, instruction) {
                match condition.filter(|event| !happened.contains(event)) {
                    Some(event) => waiting.entry(event).or_default().push(next),
                    None => pending.push(next),
                }
            }
        }
        writes
    }

    fn at(&self, address: i64) -> Option<&Instruction> {
        let address = usize::try_from(address).ok().filter(|address| self.select.contains(address))?;
        self.routine.get(address)
    }

    fn successors(&self, address: i64, instruction: &Instruction) -> Vec<Successor> {
        let &Instruction { p1, p2, p3, .. } = instruction;
        let next = address + 1;
        match instruction.opcode.as_str() {
            "Halt" | "EndCoroutine" => Vec::new(),
            "Goto" => vec![(p2, None)],
            "Jump" => vec![(p1, None), (p2, None), (p3, None)],
            "Gosub" => vec![(p2, None), (next, Some(Event::Returned(p1)))],
            // A subquery's subroutine is run in line the first time.
            "Return" if p3 == 0 => Vec::new(),
            "InitCoroutine" if p2 > 0 => vec![(p2, None), (p3, None)],
            "InitCoroutine" => vec![(next, None), (p3, None)],
            "Yield" if p2 > 0 => vec![(next, Some(Event::Yielded(p1))), (p2, Some(Event::Ended(p1)))],
            // It skips only what has been done before.
            "Once" => vec![(next, None)],
            "IfPos" => vec![(next, None), (p2, Some(Event::Set(p1)))],
            "Rewind" | "Last" | "Sort" | "SorterSort" => {
                vec![(next, self.temporary_table(p1).map(Event::Filled)), (p2, None)]
            }
            opcode if BRANCHES.contains(&opcode) => vec![(next, None), (p2, None)],
            _ => vec![(next, None)],
        }
    }

    /// Where it can lead besides its successors, once the SELECT is under way.
    fn resumptions(&self, instruction: &Instruction) -> Vec<i64> {
        let is_partner = |other: &Instruction| match instruction.opcode.as_str() {
            "Return" => other.is("Gosub"),
            _ => other.is("Yield") && other.p2 == 0,
        };
        if !(instruction.is("Return") || instruction.is("Yield") && instruction.p2 > 0) {
            return Vec::new();
        }
        let partners = self.select.clone().filter(|&at| self.routine[at].p1 == instruction.p1);
        partners.filter(|&at| is_partner(&self.routine[at])).map(|at| at as i64 + 1).collect()
    }

    /// The cursor that made the sorter or temporary table under this one, if it is on one.
    fn temporary_table(&self, cursor: i64) -> Option<i64> {
        self.routine.iter().filter(|open| open.p1 == cursor).find_map(|open| match open.opcode.as_str() {
            "OpenEphemeral" | "SorterOpen" => Some(cursor),
            "OpenDup" => Some(open.p2),
            _ => None,
        })
    }

    fn event(&self, instruction: &Instruction) -> Option<Event> {
        let &Instruction { p1, p2, .. } = instruction;
        match instruction.opcode.as_str() {
            "Yield" if p2 == 0 => Some(Event::Yielded(p1)),
            "EndCoroutine" => Some(Event::Ended(p1)),
            "Return" => Some(Event::Returned(p1)),
            "Insert" | "IdxInsert" | "SorterInsert" => self.temporary_table(p1).map(Event::Filled),
            "Integer" if p1 > 0 => Some(Event::Set(p2)),
            _ => None,
        }
    }
}
