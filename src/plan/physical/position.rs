//! The relations that a stage computes, numbered from 0.

use std::ops::{Index, IndexMut};

/// A relation's place among those that one stage computes. Its `RelationId` is its place in the program.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Position(pub(super) usize);

/// An item for each relation of a stage.
pub(crate) struct ByPosition<T>(Vec<T>);

impl<T> ByPosition<T> {
    /// Adds the item of the next position.
    pub fn push(&mut self, item: T) {
        self.0.push(item);
    }

    pub fn positions(&self) -> impl Iterator<Item = Position> + use<T> {
        (0..self.0.len()).map(Position)
    }

    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }

    pub fn iter_mut(&mut self) -> std::slice::IterMut<'_, T> {
        self.0.iter_mut()
    }
}

impl<T> Default for ByPosition<T> {
    fn default() -> Self {
        ByPosition(Vec::new())
    }
}

impl<T> FromIterator<T> for ByPosition<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        ByPosition(items.into_iter().collect())
    }
}

impl<T> Index<Position> for ByPosition<T> {
    type Output = T;

    #[inline]
    fn index(&self, position: Position) -> &T {
        &self.0[position.0]
    }
}

impl<T> IndexMut<Position> for ByPosition<T> {
    #[inline]
    fn index_mut(&mut self, position: Position) -> &mut T {
        &mut self.0[position.0]
    }
}
