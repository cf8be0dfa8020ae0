//! Tests of the library through its public interface. They are one binary, as linking is slow.

mod demand;
mod naive;
mod parallel;
mod random;
