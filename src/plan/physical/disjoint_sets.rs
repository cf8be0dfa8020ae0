//! Union-find, for the planner's variables and columns.

/// Disjoint sets of numbers, each named by its least member.
pub(super) struct DisjointSets(Vec<usize>);

impl DisjointSets {
    pub fn new(len: usize) -> Self {
        DisjointSets((0..len).collect())
    }

    /// Adds a number in a class of its own.
    pub fn add(&mut self) -> usize {
        self.0.push(self.0.len());
        self.0.len() - 1
    }

    pub fn find(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    pub fn unite(&mut self, left: usize, right: usize) {
        let left = self.find(left);
        let right = self.find(right);
        self.0[left.max(right)] = left.min(right);
    }
}
