# The entry for DuckDB's community repository, where it goes in extensions/datalog. Whoever submits it fills in
# `maintainers` and `repo`.
extension:
  name: datalog
  description: Datalog over your tables, in parallel, for queries that have outgrown WITH RECURSIVE
  version: 0.1.0
  language: Rust
  build: cargo
  license: MIT OR Apache-2.0
  requires_toolchains: "rust;python3"
  # All but linux_amd64, the one that is tested.
  excluded_platforms: "linux_arm64;linux_amd64_musl;linux_arm64_musl;osx_amd64;osx_arm64;windows_amd64;windows_arm64;windows_amd64_mingw;windows_amd64_rtools;wasm_mvp;wasm_eh;wasm_threads"
  maintainers:
    - GITHUB_USER

repo:
  github: OWNER/REPOSITORY
  ref: COMMIT

docs:
  hello_world: |
    CREATE TABLE flight AS FROM (VALUES ('AMS', 'LHR'), ('LHR', 'JFK')) t(src, dst);
    FROM datalog_eval('
        reach(a, b) :- flight(a, b).
        reach(a, c) :- reach(a, b), flight(b, c).
    ');
  extended_description: |
    `datalog_eval` runs a Datalog program over the tables, views and CTEs of the query that calls it, and returns a table.
    Programs can use mutual and non-linear recursion, negation, aggregates and Soufflé's syntax.
    With a database file, first run the statements that `FROM datalog_setup()` returns.
