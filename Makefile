# `make` builds everything into build/. The other targets set up what they need by themselves.

PYTHON ?= python3
VENV ?= .venv
# The older releases of DuckDB that tests/duckdb also runs in. requirements-dev.txt has the newest.
OLDER_DUCKDB := 1.4.5 1.5.6
# The releases that `make repository` serves. INSTALL looks in a folder named after its own.
DUCKDB_RELEASES ?= 1.4.0 1.4.1 1.4.2 1.4.3 1.4.4 1.4.5 1.5.0 1.5.1 1.5.2 1.5.3 1.5.4 1.5.5 1.5.6 2.0.0 2.0.1

# A Rust that rustup has just installed is not on the PATH yet.
export PATH := $(PATH):$(HOME)/.cargo/bin

RELEASE = $(shell cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')/release
SHARED := $(if $(filter Darwin,$(shell uname -s)),dylib,so)
OLDER_DUCKDB_DIRECTORIES := $(OLDER_DUCKDB:%=$(VENV)/duckdb-%)

LIBRARY = libdatalog.$(SHARED)
PACKAGE_DUCKDB = extensions/duckdb/package.sh "$(RELEASE)/$(LIBRARY)" build
# A rename leaves the old file whole for a process that is using it.
publish = cp "$(RELEASE)/$(1)" build/$(2).new && mv -f build/$(2).new build/$(2)

.PHONY: all duckdb wheel repository demo test test-rust test-hosts test-install test-r lint bench venv rust r sqlite-shell clean

all: rust
	cargo build --release --workspace
	$(PACKAGE_DUCKDB)
	$(call publish,$(LIBRARY),datalog.so)
	$(call publish,loadshare,loadshare)

duckdb: rust
	cargo build --release -p loadshare-library
	$(PACKAGE_DUCKDB)

wheel: rust venv
	rm -f dist/loadshare-*.whl
	$(VENV)/bin/python -m pip wheel --no-deps --wheel-dir dist .

repository: wheel
	$(VENV)/bin/python extensions/duckdb/repository.py dist/loadshare-*.whl build/repository $(DUCKDB_RELEASES)

demo: duckdb venv
	$(VENV)/bin/python sql/run.py sql/demo.sql

test: test-rust test-r test-hosts test-install

test-rust: rust
	cargo test --release --workspace

test-r: all r
	extensions/r/check.sh

test-hosts: all sqlite-shell venv $(VENV)/dbt/installed $(OLDER_DUCKDB_DIRECTORIES)
	DBT=$(abspath $(VENV))/dbt/bin/dbt $(VENV)/bin/python -m pytest tests --ignore tests/install
	for older in $(OLDER_DUCKDB_DIRECTORIES); do \
		PYTHONPATH="$$(cd $$older && pwd)" $(VENV)/bin/python -m pytest tests/duckdb tests/python || exit 1; \
	done

test-install: repository $(OLDER_DUCKDB_DIRECTORIES)
	$(VENV)/bin/python -m pytest tests/install
	for older in $(OLDER_DUCKDB_DIRECTORIES); do \
		PYTHONPATH="$$(cd $$older && pwd)" $(VENV)/bin/python -m pytest tests/install/test_repository.py || exit 1; \
	done

lint: rust venv
	cargo fmt --all --check
	cargo clippy --release --workspace --all-targets -- -D warnings
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy .

bench: all venv
	$(VENV)/bin/python benches/run.py

# DuckDB's community repository builds an extension with these. One binary fits every release, so two have nothing to do.
.PHONY: configure_ci set_duckdb_version set_duckdb_tag release test_release
COMMUNITY := build/release/extension/datalog

configure_ci: rust
set_duckdb_version set_duckdb_tag: ;

release: rust
	cargo rustc --release --locked -p loadshare-library -- -C strip=symbols
	extensions/duckdb/package.sh "$(RELEASE)/$(LIBRARY)" $(COMMUNITY)
	rm $(COMMUNITY)/datalog_v2.duckdb_extension

test_release: venv
	DATALOG_EXTENSION=$(COMMUNITY)/datalog.duckdb_extension $(VENV)/bin/python -m pytest tests/duckdb/test_duckdb_sqllogic.py

rust:
	@.ci/install-rust

r:
	@Rscript -e 'library(RSQLite)' >/dev/null 2>&1 || .ci/install-debian "R and its package RSQLite" r-base-core r-cran-rsqlite

sqlite-shell:
	@command -v sqlite3 >/dev/null || .ci/install-debian "the sqlite3 shell" sqlite3

venv: $(VENV)/installed

$(VENV)/installed: requirements-dev.txt
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --requirement requirements-dev.txt
	touch $@

# dbt has an environment of its own, since its pins conflict with mypy's.
$(VENV)/dbt/installed: examples/dbt/requirements.txt | $(VENV)/installed
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --requirement $<
	touch $@

$(VENV)/duckdb-%: | $(VENV)/installed
	rm -rf $@.new
	$(VENV)/bin/python -m pip install --quiet --no-deps --target $@.new duckdb==$*
	mv $@.new $@

clean:
	rm -rf build dist $(VENV)
