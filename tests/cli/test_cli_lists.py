"""Lists are JSON in text files, and lists in Parquet."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

TAGS = {1: ["a,b", 'say "c"\t'], 2: [], 3: [None]}
COPY = ".decl post(id: number, tags: symbol[])\n.input post({})\ncopy(id, tags) :- post(id, tags).\n.output copy({})"


@pytest.mark.parametrize("name", ["t.facts", "t.csv", "t.jsonl", "t.parquet"])
def test_lists_are_read_back_as_they_were_written(cli, name):
    pq.write_table(pa.table({"id": list(TAGS), "tags": list(TAGS.values())}), cli.path / "post.parquet")
    cli.succeeds(COPY.format('filename="post.parquet"', f'filename="{name}"'))
    cli.succeeds(COPY.format(f'filename="{name}"', 'filename="back.jsonl"'))
    assert {row["id"]: row["tags"] for row in map(json.loads, cli.read("back.jsonl").splitlines())} == TAGS


def test_a_struct_is_read_from_parquet(cli):
    pq.write_table(pa.table({"who": [{"name": "Ann", "pets": ["cat"]}, None]}), cli.path / "t.parquet")
    cli.succeeds('r(w, pet) :- t(w), pet in struct_extract(w, "pets").\n.output r(filename="r.jsonl")')
    assert json.loads(cli.read("r.jsonl")) == {"w": {"name": "Ann", "pets": ["cat"]}, "pet": "cat"}


def test_a_cell_that_is_no_list_is_refused_with_its_place(cli):
    cli.write("post.facts", '1\t["a"]\n2\ta, b\n')
    error = cli.fails(".decl post(id: number, tags: symbol[])\n.input post\n?- post(id, tags).")
    assert "post.facts" in error
    assert '"a, b" is not JSON for a value of type VARCHAR[]' in error
