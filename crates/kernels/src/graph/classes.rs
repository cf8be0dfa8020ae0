//! Union-find for classes that are read while they grow.

use crate::{BATCH, Batch, Buffer, Memory, NULL, Numbers, OutOfMemory, Word};

/// Disjoint classes of words, each named after one member, and the members whose class has changed its name.
///
/// The smaller of two classes takes the other's name, so a word changes class a logarithmic number of times. NULL is a
/// member of each class that it is linked to, and unites none. Its own class is named NULL.
pub struct Classes {
    numbers: Numbers,
    /// By number.
    members: Buffer<Member>,
    /// The members that are new, or have another class than was reported.
    changed: Buffer<u32>,
}

#[derive(Clone, Copy, Default)]
struct Member {
    /// The member that its class is named after.
    class: u32,
    /// The members of a class form a ring.
    next: u32,
    /// Of the class that is named after it.
    size: u32,
    /// Whether NULL is in that class, and whether that has been reported.
    has_null: bool,
    is_null_reported: bool,
    is_changed: bool,
}

impl Classes {
    /// No classes.
    pub fn new(memory: &Memory) -> Self {
        Classes { numbers: Numbers::new(memory), members: Buffer::new(memory), changed: Buffer::new(memory) }
    }

    /// Forgets all members.
    pub fn clear(&mut self) {
        *self = Classes::new(self.members.memory());
    }

    /// Unites each of at most [`BATCH`] words with the word at its place in `others`.
    pub fn unite(&mut self, words: &[Word], others: &[Word]) -> Result<(), OutOfMemory> {
        let members = self.number(words)?;
        let partners = self.number(others)?;
        for (row, (&word, &other)) in words.iter().zip(others).enumerate() {
            let [class, partner] = [members[row], partners[row]].map(|member| self.members[member as usize].class);
            match [word == NULL, other == NULL] {
                [true, true] => {}
                [true, false] => self.add_null(partner)?,
                [false, true] => self.add_null(class)?,
                [false, false] => self.merge(class, partner)?,
            }
        }
        Ok(())
    }

    /// Whether [`Classes::report`] has something to tell.
    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Fills the batch's first two variables with some members and the classes that they have come into.
    pub fn report(&mut self, batch: &mut Batch) {
        let word = |member: u32| self.numbers.values()[member as usize] as Word;
        let kept = self.changed.len().saturating_sub(BATCH / 2);
        batch.len = 0;
        batch.lane = None;
        let mut write = |member: Word, class: Word| {
            batch.columns[0][batch.len] = member;
            batch.columns[1][batch.len] = class;
            batch.len += 1;
        };
        for &number in &self.changed[kept..] {
            let member = &mut self.members[number as usize];
            member.is_changed = false;
            write(word(number), word(member.class));
            if member.class == number && member.has_null && !std::mem::replace(&mut member.is_null_reported, true) {
                write(NULL, word(number));
            }
        }
        self.changed.truncate(kept);
    }

    /// The number of each word. A new one gets a class of its own.
    fn number(&mut self, words: &[Word]) -> Result<Vec<u32>, OutOfMemory> {
        let keys: Vec<u64> = words.iter().map(|&word| word.into()).collect();
        let mut numbers = vec![0; words.len()];
        self.numbers.intern(&keys, |row, number| numbers[row] = number)?;
        for new in self.members.len() as u32..self.numbers.values().len() as u32 {
            self.members.push(Member { class: new, next: new, size: 1, ..Member::default() })?;
            self.mark(new)?;
        }
        Ok(numbers)
    }

    fn mark(&mut self, member: u32) -> Result<(), OutOfMemory> {
        let was_changed = std::mem::replace(&mut self.members[member as usize].is_changed, true);
        if was_changed { Ok(()) } else { self.changed.push(member) }
    }

    fn add_null(&mut self, class: u32) -> Result<(), OutOfMemory> {
        let had_null = std::mem::replace(&mut self.members[class as usize].has_null, true);
        if had_null { Ok(()) } else { self.mark(class) }
    }

    fn merge(&mut self, class: u32, other: u32) -> Result<(), OutOfMemory> {
        if class == other {
            return Ok(());
        }
        let is_smaller = self.members[class as usize].size < self.members[other as usize].size;
        let [small, large] = if is_smaller { [class, other] } else { [other, class] };
        let mut member = small;
        while self.members[member as usize].class != large {
            self.members[member as usize].class = large;
            self.mark(member)?;
            member = self.members[member as usize].next;
        }
        let absorbed = self.members[small as usize];
        let name = &mut self.members[large as usize];
        name.size += absorbed.size;
        self.members[small as usize].next = std::mem::replace(&mut name.next, absorbed.next);
        if absorbed.has_null { self.add_null(large) } else { Ok(()) }
    }
}
