//! Lists as words. A list is its length, the list of all but its last element, and that element.
//!
//! So appending takes one entry of the dictionary however long the list is, and equal lists have one word.

use loadshare_kernels::{NULL, Word};
use parking_lot::RwLockWriteGuard;

use super::domain::{Dictionary, Domain, Reading};
use crate::Result;
use crate::exec::tuning::REMEMBERED_PREFIXES;

/// A list that is not NULL. The empty one has NULL for the other two.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub len: u32,
    pub prefix: Word,
    pub last: Word,
}

impl Link {
    const EMPTY: Link = Link { len: 0, prefix: NULL, last: NULL };

    #[inline]
    fn from_bytes(bytes: &[u8]) -> Link {
        let &[len, prefix, last] = bytes.as_chunks().0 else { unreachable!("a list's entry has three words") };
        Link { len: u32::from_ne_bytes(len), prefix: Word::from_ne_bytes(prefix), last: Word::from_ne_bytes(last) }
    }
}

/// The elements of a list from the last to the first. NULL has none.
fn backwards(list: Word, link: impl Fn(Word) -> Link) -> impl Iterator<Item = Word> {
    let first = (list != NULL).then(|| link(list));
    let links = std::iter::successors(first, move |known| (known.len > 0).then(|| link(known.prefix)));
    links.take_while(|link| link.len > 0).map(|link| link.last)
}

impl Reading<'_> {
    /// Of a list that is not NULL.
    #[inline]
    pub fn link(&self, list: Word) -> Link {
        Link::from_bytes(self.bytes(list))
    }

    /// NULL counts as empty.
    #[inline]
    pub fn length(&self, list: Word) -> usize {
        if list == NULL { 0 } else { self.link(list).len as usize }
    }

    /// The elements of a list from the last to the first. NULL has none.
    pub fn backwards(&self, list: Word) -> impl Iterator<Item = Word> {
        backwards(list, |list| self.link(list))
    }

    /// The elements of all the lists, one list after another. `ends` has the place where each stops.
    pub(super) fn flatten(&self, lists: &[Word], ends: &[i32]) -> Vec<Word> {
        let total = ends.last().map_or(0, |&end| end as usize);
        let mut elements = vec![NULL; total];
        // Following links waits for memory at each step. Routes share most of theirs, which are copied instead.
        let mut known = vec![(NULL, 0); total.next_power_of_two().min(REMEMBERED_PREFIXES)];
        let mask = known.len() - 1;
        let mut start = 0;
        for (&list, &end) in lists.iter().zip(ends) {
            let mut prefix = list;
            for place in (start..end as usize).rev() {
                let slot = &mut known[prefix as usize & mask];
                if slot.0 == prefix {
                    elements.copy_within(slot.1 as usize..=slot.1 as usize + place - start, start);
                    break;
                }
                *slot = (prefix, start as u32);
                let link = self.link(prefix);
                elements[place] = link.last;
                prefix = link.prefix;
            }
            start = end as usize;
        }
        elements
    }
}

/// Makes lists. While it lives, nothing else reads their domain.
pub(crate) struct ListWriter<'a>(RwLockWriteGuard<'a, Dictionary>);

impl Domain {
    pub fn write_lists(&self) -> ListWriter<'_> {
        ListWriter(self.dictionary.write())
    }
}

impl ListWriter<'_> {
    fn link(&self, list: Word) -> Link {
        Link::from_bytes(self.0.bytes.get(list - 1))
    }

    #[inline]
    fn enter(&mut self, Link { len, prefix, last }: Link) -> Result<Word> {
        Ok(self.0.bytes.intern([len, prefix, last].map(u32::to_ne_bytes).as_flattened())? + 1)
    }

    /// The list with these elements after its own. NULL counts as empty.
    #[inline]
    pub fn extend(&mut self, list: Word, elements: impl IntoIterator<Item = Word>) -> Result<Word> {
        let mut prefix = if list == NULL { self.enter(Link::EMPTY)? } else { list };
        for (last, len) in elements.into_iter().zip(self.link(prefix).len + 1..) {
            prefix = self.enter(Link { len, prefix, last })?;
        }
        Ok(prefix)
    }

    /// As [`Reading::backwards`].
    pub fn backwards(&self, list: Word) -> impl Iterator<Item = Word> {
        backwards(list, |list| self.link(list))
    }
}
