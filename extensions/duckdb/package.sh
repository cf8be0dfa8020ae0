#!/bin/sh
# Makes DuckDB's two extension files: one from the built library, and its small companion.
# usage: package.sh LIBRARY DIRECTORY [ARGUMENT OF THE C COMPILER...]
set -eu
library=$1 directory=$2
shift 2
here=$(dirname "$0")
version=$(sed -n 's/^version = "\(.*\)"/v\1/p' "$here/../../Cargo.toml")

case $(uname -s) in Darwin) system=osx ;; *) system=linux ;; esac
case $(uname -m) in arm64 | aarch64) machine=arm64 ;; *) machine=amd64 ;; esac

zeros() { head -c "$1" /dev/zero; }

field() {
    printf %s "$1"
    zeros $((32 - ${#1}))
}

# DuckDB reads eight fields and an empty signature from the end of the file.
footer() {
    for text in '' '' '' "$1" "$version" "$2" "${system}_$machine" 4; do field "$text"; done
    zeros 256
}

mkdir -p "$directory"
main=$directory/datalog.duckdb_extension
companion=$directory/datalog_v2.duckdb_extension

${CC:-cc} -shared -fPIC -O2 "$@" -o "$companion.new" "$here/companion.c" -ldl
# The release whose v2 API libduckdb-sys describes.
footer C_STRUCT_UNSTABLE v2.0.1 >>"$companion.new"

# INSTALL fetches one file, so the main one carries the companion and its length, for src/v2/companion.rs to unpack.
{
    cat "$library" "$companion.new"
    field $(($(wc -c <"$companion.new")))
    footer C_STRUCT v1.2.0
} >"$main.new"

# A rename leaves the old file whole for a process that has it loaded.
mv -f "$companion.new" "$companion"
mv -f "$main.new" "$main"
