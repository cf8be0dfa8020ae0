//! Seeded damage to the snapshots' programs.

use crate::snapshots::programs;
use crate::world::survives;

fn pieces(text: &str) -> Vec<&str> {
    let parts = text.split_inclusive(|character: char| !character.is_alphanumeric());
    parts.flat_map(|part| <[&str; 2]>::from(part.split_at(part.floor_char_boundary(part.len() - 1)))).collect()
}

#[test]
fn damaged_programs_give_an_error_or_a_sound_program() {
    let files = [include_str!("lowering.txt"), include_str!("errors.txt"), include_str!("macros.txt")];
    let seeds: Vec<_> = files.into_iter().flat_map(programs).map(pieces).collect();
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..20_000 {
        let mut text = random.choice(&seeds).unwrap().clone();
        for _ in 0..random.usize(1..3) {
            let donor = if random.bool() { text.clone() } else { random.choice(&seeds).unwrap().clone() };
            let (at, from) = (random.usize(..text.len()), random.usize(..donor.len()));
            let removed = at..text.len().min(at + random.usize(..3));
            text.splice(removed, donor[from..].iter().take(random.usize(1..6)).copied());
        }
        survives(&text.concat());
    }
}
