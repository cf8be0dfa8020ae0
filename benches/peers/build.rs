//! With the `flowlog` feature, compiles benches/programs in FlowLog's dialect.

fn main() {
    #[cfg(feature = "flowlog")]
    flowlog::compile();
}

#[cfg(feature = "flowlog")]
mod flowlog {
    use std::path::PathBuf;
    use std::{env, fs};

    pub fn compile() {
        println!("cargo::rerun-if-changed=../programs");
        let out = PathBuf::from(env::var("OUT_DIR").unwrap());
        for entry in fs::read_dir("../programs").unwrap().map(Result::unwrap) {
            let path = out.join(entry.file_name());
            let program = fs::read_to_string(entry.path()).unwrap();
            fs::write(&path, program.lines().map(translate).collect::<Vec<_>>().join("\n")).unwrap();
            flowlog_build::compile(path).unwrap_or_else(|error| panic!("{error}"));
        }
    }

    /// Text arrives interned, and a minimum by subsumption becomes FlowLog's own recursive minimum.
    fn translate(line: &str) -> String {
        match line.strip_prefix(".input ") {
            Some(names) => names.split(", ").map(|name| format!(".input {name}\n")).collect(),
            None if line.contains(") <= ") => String::new(),
            // `fn` is a keyword there.
            None => line
                .replace("(fn:", "(function:")
                .replace(": symbol", ": number")
                .replace("number) btree_delete", "min<number>)"),
        }
    }
}
