import datetime
import decimal
import gzip
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest


def copy(columns, reading="", writing=""):
    arguments = ", ".join(column.split(":")[0] for column in columns.split(", "))
    return f".decl a, b({columns})\n.input a({reading})\n.output b({writing})\nb({arguments}) :- a({arguments})."


@pytest.mark.parametrize(
    ("columns", "reading", "facts", "rows"),
    [
        ("x: number", "", "-0x10\n0b11\n+4\n 5 \n-9223372036854775808\n", "-9223372036854775808\n-16\n3\n4\n5\n"),
        ("x: unsigned", "", "0xFFFFFFFFFFFFFFFF\n", "18446744073709551615\n"),
        ("x: float", "", "1.5\n-2\n1e3\n", "-2\n1.5\n1000\n"),
        ("x: symbol, y: symbol", "", ' a \t"b"\n\\n\t\n', ' a \t"b"\n\\n\t\n'),
        ("x: number, y: number", 'delimiter="::"', "1::2\n", "1\t2\n"),
        ("x: number, y: number", 'delimiter="\\t"', "1\t2\n", "1\t2\n"),
        ("x: number, y: number", "headers=true", "y\tx\n1\t2\n", "1\t2\n"),
        ("x: number, y: symbol", 'columns="2:0"', "a\tb\t3\td\n", "3\ta\n"),
        ("x: number, y: number", "skip=1", "Edges\n1\t2\n", "1\t2\n"),
        ("x: symbol, y: symbol", "rfc4180=true", '"a,""b""",\n', 'a,"b"\t\n'),
        ("x: symbol, y: symbol", 'delimiter=","', "a[,b\n", "a[\tb\n"),
        ("x: Pair, y: number", 'delimiter=","', "[1, [a, 2]],3\nnil,4\n", "[1, [a, 2]]\t3\nnil\t4\n"),
        ("x: Tree, y: number", 'delimiter=","', "$Node($Leaf, $Leaf),1\n", "$Node($Leaf, $Leaf)\t1\n"),
        ("", "", "()\n", "()\n"),
        ("", "", "", ""),
    ],
)
def test_fact_files(cli, columns, reading, facts, rows):
    types = """
        .type Inner = [s: symbol, n: number]
        .type Pair = [n: number, rest: Inner]
        .type Tree = Leaf {} | Node {left: Tree, right: Tree}
    """
    cli.write("a.facts", facts)
    cli.succeeds(types + copy(columns, reading))
    assert cli.read("b.csv") == rows


@pytest.mark.parametrize(
    ("writing", "file", "text"),
    [
        ('filename="deep/b.txt", delimiter=", ", headers=true', "deep/b.txt", 'x, y\n1, a,"b\n2, c\n'),
        ("rfc4180=true", "b.csv", '1,"a,""b"\n2,"c"\n'),
        ("IO=csv", "b.csv", 'x,y\n1,"a,""b"\n2,c\n'),
        ("IO=jsonfile", "b.json", '[\n[1, "a,\\"b"],\n[2, "c"]\n]\n'),
    ],
)
def test_output_options(cli, writing, file, text):
    cli.write("a.facts", '2\tc\n1\ta,"b\n')
    cli.succeeds(copy("x: number, y: symbol", writing=writing))
    assert cli.read(file) == text


def test_gzip_in_and_out(cli):
    cli.write("a.facts.gz", gzip.compress(b"1\n") + gzip.compress(b"2\n"))
    cli.succeeds(copy("x: number", writing="compress=true"))
    assert gzip.decompress((cli.path / "b.csv.gz").read_bytes()) == b"1\n2\n"
    cli.write("a.facts.gz", gzip.compress(b"1\n" * 100)[:-6])
    assert "gzip data is damaged" in cli.fails(copy("x: number"))


def test_standard_streams(cli):
    printed = cli.succeeds(copy("x: number", "IO=stdin", "IO=stdout"), stdin="4\n")
    assert printed == "---------------\nb\n===============\n4\n===============\n"
    assert cli.succeeds("q(n + 1) :- t(size: n).", "--input", "t=-", stdin="name,size\na,1\n") == "2\n"


def test_json(cli):
    program = copy("x: number, y: symbol", "IO=json", "IO=json, format=object")
    printed = cli.succeeds(program, stdin='[[1, "é"], {"y": null, "x": 2}]')
    assert json.loads(printed) == [{"x": 1, "y": "é"}, {"x": 2, "y": None}]
    assert json.loads(cli.succeeds(program, stdin="[]")) == []


def test_several_inputs_add_up(cli):
    cli.write("a.facts", "1\n")
    cli.write("more.txt", "2\n")
    cli.succeeds(copy("x: number") + '\n.input a(filename="more.txt")')
    assert cli.read("b.csv") == "1\n2\n"


def test_csv_columns_get_the_type_that_loses_nothing(cli):
    cli.write(
        "t.csv",
        "n,f,zip,big,day,at,ok,s\n"
        '1,2,01234,123456789012345678901,2024-02-29,2024-02-29 12:00:01.5,true,""\n'
        ",2.5,99999,1,,,FALSE,\n",
    )
    cli.succeeds("q(n, f, zip, big, day, at, ok, s) :- t(n, f, zip, big, day, at, ok, s).", "--output-format=parquet")
    leap = datetime.datetime(2024, 2, 29, 12, 0, 1, 500000)
    assert [tuple(row.values()) for row in pq.read_table(cli.path / "q.parquet").to_pylist()] == [
        (None, 2.5, "99999", "1", None, None, False, None),
        (1, 2.0, "01234", "123456789012345678901", leap.date(), leap, True, ""),
    ]


def test_csv_keeps_null_apart_from_empty_text(cli):
    text = 'x,y\n1,\n2,""\n3,"two\nlines"\n'
    cli.write("t.csv", text)
    assert cli.succeeds("q(x, y) :- t(x, y).", "--output-format=csv") == text


def test_parquet_keeps_types_and_skips_unused_columns(cli):
    table = pa.table(
        {
            "tags": [["a"], None],
            "id": pa.array([1, 2], pa.int16()),
            "price": pa.array([decimal.Decimal("1.50"), None], pa.decimal128(9, 2)),
            "name": pa.array(["é", "b"]).dictionary_encode(),
        }
    )
    pq.write_table(table, cli.path / "t.parquet", compression="zstd")
    program = "q(name, price, id) :- t(id: id, price: price, name: name)."
    cli.succeeds(program, "--output-format=parquet")
    result = pq.read_table(cli.path / "q.parquet")
    assert result.schema.types == [pa.string(), pa.decimal128(9, 2), pa.int16()]
    assert result.to_pydict() == {"name": ["b", "é"], "price": [None, decimal.Decimal("1.50")], "id": [2, 1]}
    assert cli.succeeds(program) == "b\t\t2\né\t1.50\t1\n"
    assert cli.succeeds("q(n) :- n = count : t(_, _, _, _).") == "2\n"


def test_a_declaration_picks_parquet_columns_by_name(cli):
    pq.write_table(pa.table({"Y": ["a"], "other": [0.5], "x": [1]}), cli.path / "a.parquet")
    cli.succeeds(copy("x: number, y: symbol"))
    assert cli.read("b.csv") == "1\ta\n"
    assert "neither by name nor in number" in cli.fails(copy("p: number, q: symbol"))
    cli.write("a.parquet", "not Parquet")
    assert "a.parquet" in cli.fails(copy("x: number"))


@pytest.mark.parametrize("form", ["facts", "csv", "parquet", "json"])
def test_a_large_result_reads_back(cli, form):
    facts = "".join(f"{n}\tname {n}\n" for n in range(150_000))
    cli.write("a.facts", facts)
    columns = "x: number, y: symbol"
    cli.succeeds(copy(columns), "--output-format", form, "-D", "first", "-j", "3")
    (written,) = (cli.path / "first").iterdir()
    cli.succeeds(copy(columns), "--input", f"a={written}")
    assert sorted(cli.read("b.csv").splitlines()) == sorted(facts.splitlines())


def test_a_tab_in_a_fact_file_gets_a_warning(cli):
    cli.write("t.csv", "x,y\na\tb,c\nd,e\n")
    assert "holds a tab" in cli.run("q(x, y) :- t(x, y).").stderr


def test_json_numbers_keep_every_digit(cli):
    cli.write("a.json", "[[18.163576684926742, 12345678901234567.89, 170141183460469231731687303715884105727]]")
    cli.succeeds(copy("x: float, y: decimal(20,2), z: hugeint"))
    assert cli.read("b.csv") == "18.163576684926742\t12345678901234567.89\t170141183460469231731687303715884105727\n"


def test_undeclared_json_has_the_types_of_its_values(cli):
    cli.write("t.jsonl", '{"n": 1, "s": "7", "day": "2024-02-28"}\n{"n": 2.5, "s": "8", "tags": ["a"]}\n')
    program = 'q(n * 2, cat(s, "!"), day + 1, tags) :- t(n, s, day, tags).'
    assert cli.succeeds(program) == '2\t7!\t2024-02-29\t\n5\t8!\t\t["a"]\n'


def test_json_arrays_are_records(cli):
    cli.write("a.json", r'[[["x, \"y\"\u00e9", [null,null]], 1]]')
    cli.succeeds(".type L = [s: symbol, rest: L]\n" + copy("l: L, n: number"))
    assert cli.read("b.csv") == r'["x, \"y\"é", [\N, nil]]' + "\t1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"x": 1}\n{"x": }\n', "line 2: the row is not JSON"),
        ("[[1],\n[2]", "the array of rows is never closed"),
        ("[[1]\n[2]]", "line 2: expected `,` or `]`"),
        ("[[1],\n[1, 2]]", "line 2: row 2: expected 1 values, found 2"),
        ('{"y": 1}\n', "no row has the key x"),
    ],
)
def test_json_refusals(cli, text, message):
    cli.write("a.json", text)
    assert message in cli.fails(copy("x: number"))


@pytest.mark.parametrize("codec", ["gzip", "lz4", "brotli", "zstd", "snappy", "none"])
def test_parquet_codecs(cli, codec):
    pq.write_table(pa.table({"x": [1, 2]}), cli.path / "a.parquet", compression=codec)
    assert cli.succeeds("?- a(x).") == "1\n2\n"


def test_name_stands_for_the_relations_name(cli):
    cli.write("other.facts", "1\n")
    cli.succeeds(copy("x: number", 'name="other"', 'name="result"'))
    assert cli.read("result.csv") == "1\n"


def test_an_input_that_no_output_needs_is_not_read(cli, closure):
    cli.succeeds(closure + ".decl spare(x: number)\n.input spare\n.decl unused(x: number)\nunused(x) :- spare(x).")
    assert cli.read("path.csv") == "1\t2\n1\t3\n2\t3\n"


@pytest.mark.parametrize(
    ("reading", "writing", "flags", "warning"),
    [
        ('table="t"', "", "", "the option table is ignored"),
        ("", "skip=1", "", "the option skip is ignored"),
        ("", 'IO=parquet, delimiter=";"', "", "the option delimiter is ignored"),
        ("", "IO=jsonfile, headers=true", "", "the option headers is ignored"),
        ("", 'IO=stdout, filename="b.txt"', "", "the option filename is ignored"),
        ("", 'filename="b.txt"', "--output-format=parquet", "whatever --output-format says"),
        ("", "", "--replace", "--replace has no effect"),
        ("", "", "--input a=a.facts --param a=2", "--input a is not read"),
    ],
)
def test_what_has_no_effect_gets_a_warning(cli, reading, writing, flags, warning):
    cli.write("a.facts", "1\n")
    done = cli.run(copy("x: number", reading, writing), *flags.split())
    assert done.returncode == 0
    assert warning in done.stderr
