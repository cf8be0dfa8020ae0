//! Any bytes, as a program's file, give an error or a well-formed program.
#![no_main]

#[path = "../../crates/language/tests/front/world.rs"]
mod world;

use std::path::Path;

use loadshare_language::front::{self, Preprocessing, Text};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match std::str::from_utf8(bytes) {
        Ok(text) => world::survives(text),
        Err(_) => {
            let mut disk = world::Disk(vec![("a.dl", bytes.to_vec())]);
            world::show(front::parse(Text::File(Path::new("a.dl")), &Preprocessing::default(), &mut disk));
        }
    }
});
