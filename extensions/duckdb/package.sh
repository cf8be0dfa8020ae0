#!/bin/sh
# Makes DuckDB's two extension files from the built library.
# usage: package.sh LIBRARY DIRECTORY
set -eu
library=$1 directory=$2
version=$(sed -n 's/^version = "\(.*\)"/v\1/p' "$(dirname "$0")/../../Cargo.toml")

case $(uname -s) in Darwin) system=osx ;; *) system=linux ;; esac
case $(uname -m) in arm64 | aarch64) machine=arm64 ;; *) machine=amd64 ;; esac

zeros() { head -c "$1" /dev/zero; }

# DuckDB reads eight fields of 32 bytes and an empty signature from the end of the file.
package() {
    file=$directory/$1.duckdb_extension
    {
        cat "$library"
        for field in '' '' '' "$2" "$version" "$3" "${system}_$machine" 4; do
            printf %s "$field"
            zeros $((32 - ${#field}))
        done
        zeros 256
    } >"$file.new"
    # A rename leaves the old file whole for a process that has it loaded.
    mv -f "$file.new" "$file"
}

mkdir -p "$directory"
# The release whose v2 API libduckdb-sys describes.
package datalog_v2 C_STRUCT_UNSTABLE v2.0.1
package datalog C_STRUCT v1.2.0
