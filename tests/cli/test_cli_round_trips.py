"""Whatever the command writes reads back equal: every type in every format, on seeded values."""

import decimal
import json
import math
import random
import struct
import uuid

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

# The options to write and to read with.
FORMATS = {
    "facts": 'filename="w.facts"',
    "commas": 'filename="w.txt", delimiter=","',
    "rfc4180": 'filename="w.txt", rfc4180=true',
    "csv": 'IO=csv, filename="w.csv"',
    "gzip": 'IO=csv, filename="w.csv.gz", delimiter="-"',
    "json": 'IO=jsonfile, filename="w.json"',
    "json lines": 'filename="w.jsonl"',
    "parquet": 'filename="w.parquet"',
    "sqlite": 'IO=sqlite, dbname="w.db", table="w"',
}
WITHOUT_NULL = ("facts", "commas", "rfc4180")
PIECES = [*"ab ,;|\t\n\r\"'\\[]()$#{}é😀\0", "nil", "null", "NULL", "\\N", "\\x41", "007", ", "]
DAY = 86_400_000_000


def text(rng):
    return "".join(rng.choices(PIECES, k=rng.choice([0, 1, 1, 2, 6])))


def integer(rng, low, high):
    return rng.choice([low, high, 0, rng.randint(low, high), rng.randint(max(low, -999), min(high, 999))])


def real(rng):
    bits = struct.unpack("d", rng.randbytes(8))[0]
    return rng.choice([bits, bits, rng.random() * 100, 3.0, 1e22, 5e-324, math.inf, -math.inf, math.nan])


def exact(digits, scale):
    return decimal.Decimal(f"{digits}e-{scale}")


def instant(rng):
    return rng.choice([integer(rng, -(2**63) + 1, 2**63 - 1), rng.randint(0, 30_000 * DAY)])


def interval(rng):
    clock = rng.choice([rng.randint(0, DAY // 1000) * 1000, integer(rng, -(2**53), 2**53)])
    return f"{integer(rng, -(2**31), 2**31 - 1)} months {integer(rng, -(2**31), 2**31 - 1)} days {clock} us"


TYPES = {
    "number": (pa.int64(), lambda rng: integer(rng, -(2**63), 2**63 - 1)),
    "unsigned": (pa.uint64(), lambda rng: integer(rng, 0, 2**64 - 1)),
    "float": (pa.float64(), real),
    "symbol": (pa.string(), text),
    "boolean": (pa.bool_(), lambda rng: rng.random() < 0.5),
    "hugeint": (pa.decimal256(39, 0), lambda rng: exact(integer(rng, -(2**127), 2**127 - 1), 0)),
    "decimal(38, 9)": (pa.decimal128(38, 9), lambda rng: exact(integer(rng, 1 - 10**38, 10**38 - 1), 9)),
    "blob": (pa.binary(), lambda rng: rng.choice([rng.randbytes(rng.randint(0, 5)), b"6162", text(rng).encode()])),
    "uuid": (pa.binary(16), lambda rng: rng.randbytes(16)),
    "date": (pa.date32(), lambda rng: rng.choice([integer(rng, -(2**31) + 1, 2**31 - 1), rng.randint(0, 30_000)])),
    "time": (pa.time64("us"), lambda rng: integer(rng, 0, DAY - 1)),
    "timestamp": (pa.timestamp("us"), instant),
    "timestamptz": (pa.timestamp("us", "UTC"), instant),
    "interval": (pa.string(), interval),
}


def comparable(column):
    column = column.combine_chunks()
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    if pa.types.is_temporal(column.type):
        column = column.view(pa.int32() if column.type.bit_width == 32 else pa.int64())
    return [repr(value) for value in column.to_pylist()]


def fits(form, ty, value):
    """Whether the format can hold the value outside a record. For the others it gives a warning."""
    if value is None:
        return form not in WITHOUT_NULL or ty not in ("number", "unsigned", "float", "symbol", "blob")
    if ty == "symbol" and form in ("facts", "commas"):
        return not set(value) & set("\t\n\r" if form == "facts" else ",\n\r")
    return True


def round_trip(cli, form, ty, column, pack, values):
    """Writes `pack` of each value `x` in a column of type `column`, reads it back and takes `x` out again."""
    source = pa.table({"id": range(len(values)), "x": pa.array(values, TYPES[ty][0])})
    pq.write_table(source, cli.path / "source.parquet")
    declarations = f"""
        .type Pair = [x: {ty}, rest: Pair]
        .type Tree = Leaf {{}} | Node {{pair: Pair, x: {ty}}}
        .decl source(id: number, x: {ty})
        .decl w(id: number, x: {column})
    """
    written = cli.run(f"{declarations} .input source\n.output w({FORMATS[form]})\nw(id, {pack}) :- source(id, x).")
    assert written.returncode == 0, written.stderr
    shown = "to_string(x)" if ty == "interval" else "x"
    unpack = pack.replace("x", "_", 1) if "Node" in pack else pack
    program = f"{declarations} .input w({FORMATS[form]})\nback(id, {shown}) :- w(id, {unpack})."
    read = cli.run(program, "--output-format=parquet")
    assert read.returncode == 0, read.stderr
    expected = source["x"]
    if ty == "interval":
        expected = duckdb.sql("SELECT x::INTERVAL::VARCHAR x FROM source ORDER BY id").to_arrow_table()["x"]
    assert comparable(pq.read_table(cli.path / "back.parquet").column(1)) == comparable(expected)


@pytest.mark.parametrize("ty", TYPES)
@pytest.mark.parametrize("form", FORMATS)
def test_values_read_back(cli, form, ty):
    rng = random.Random(f"{form} {ty}")
    values = [None, *(TYPES[ty][1](rng) for _ in range(150))]
    round_trip(cli, form, ty, ty, "x", [value for value in values if fits(form, ty, value)])


@pytest.mark.parametrize("ty", TYPES)
@pytest.mark.parametrize("form", FORMATS)
def test_fields_of_records_read_back(cli, form, ty):
    rng = random.Random(f"{form} {ty}")
    values = [None, *(TYPES[ty][1](rng) for _ in range(150))]
    round_trip(cli, form, ty, "Pair", "[x, nil]", values)
    round_trip(cli, form, ty, "Tree", "$Node([x, nil], x)", values)


def signed(bits):
    return lambda rng: integer(rng, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


def unsigned(bits):
    return lambda rng: integer(rng, 0, 2**bits - 1)


# The types that only a table can have, each with the type that a declaration has for it.
NARROW = [
    *((getattr(pa, f"int{bits}")(), signed(bits), "number") for bits in (8, 16, 32)),
    *((getattr(pa, f"uint{bits}")(), unsigned(bits), "number") for bits in (8, 16, 32)),
    (pa.float32(), lambda rng: rng.choice([rng.random(), rng.uniform(-3e38, 3e38), 1e-45, math.inf]), "float"),
    (pa.decimal128(4, 2), lambda rng: exact(integer(rng, -9999, 9999), 2), "decimal(4, 2)"),
    (pa.time32("ms"), lambda rng: integer(rng, 0, DAY // 1000 - 1), "time"),
    (pa.timestamp("ms"), signed(48), "timestamp"),
    (pa.timestamp("ms", "Asia/Tokyo"), signed(48), "timestamptz"),
    (pa.timestamp("ns"), lambda rng: signed(53)(rng) * 1000, "timestamp"),
]


@pytest.mark.parametrize(("stored", "value", "ty"), NARROW, ids=[str(stored) for stored, _, _ in NARROW])
@pytest.mark.parametrize("form", FORMATS)
def test_narrower_types_read_back(cli, form, stored, value, ty):
    rng = random.Random(f"{form} {stored}")
    source = pa.table({"id": range(100), "x": pa.array([value(rng) for _ in range(100)], stored)})
    pq.write_table(source, cli.path / "source.parquet")
    cli.succeeds(f"w(id, x) :- source(id, x).\n.output w({FORMATS[form]})")
    program = f".decl w(id: number, x: {ty})\n.input w({FORMATS[form]})\nback(id, x) :- w(id, x)."
    cli.succeeds(program, "--output-format=parquet")
    assert comparable(pq.read_table(cli.path / "back.parquet").column(1).cast(stored)) == comparable(source["x"])


@pytest.mark.parametrize("facts", ["", "w()."])
@pytest.mark.parametrize("form", FORMATS)
def test_a_relation_without_columns_reads_back(cli, form, facts):
    cli.succeeds(f".decl w() {facts}\n.output w({FORMATS[form]})")
    assert cli.succeeds(f".decl w() .input w({FORMATS[form]})\nq(1) :- w().") == ("1\n" if facts else "")


def test_symbols_in_records_are_quoted_where_needed_and_always_as_souffle_has_them(cli):
    program = r"""
        .type P = [a: symbol, n: number, b: symbol]
        .type T = Leaf {} | Node {p: P, t: T, s: symbol}
        .decl t(x: T)
        t($Node(["Lee, Jo", 1, "null"], $Node(nil, $Leaf, ""), "f(\"x\")")).
        .output t
        .output t(IO=jsonfile)
        .output t(rfc4180=true, filename="quoted.txt")
    """
    cli.succeeds(program)
    assert cli.read("t.csv") == r'$Node(["Lee, Jo", 1, null], $Node(nil, $Leaf, ), "f(\"x\")")' + "\n"
    quoted = r'$Node(["Lee, Jo", 1, "null"], $Node(nil, $Leaf, ""), "f(\"x\")")'
    assert json.loads(cli.read("t.json")) == [[quoted]]
    assert cli.read("quoted.txt") == '"' + quoted.replace('"', '""') + '"\n'


def test_a_row_of_nulls_reads_back_from_csv(cli):
    cli.write("t.jsonl", '{"s": null, "n": null}\n{"s": "a", "n": 1}\n')
    cli.succeeds("w(s, n) :- t(s, n).\n.output w", "--output-format=csv")
    assert cli.succeeds("?- w(s, n).") == "\t\na\t1\n"


@pytest.mark.parametrize(
    ("fact", "options", "warning"),
    [
        ('"a,b", 1', 'delimiter=","', 'holds the delimiter ","'),
        ('"a:", 1', 'delimiter="::"', 'holds the delimiter "::"'),
        ('"a", -1', 'delimiter="-"', 'holds the delimiter "-"'),
        ('"a\\tb"', "", "holds a tab"),
        ('1, "a\\r"', "", "a line break"),
        ('"a", null', "", "holds NULL"),
    ],
)
def test_what_a_fact_file_cannot_hold_gets_a_warning(cli, fact, options, warning):
    assert warning in cli.run(f"w({fact}).\n.output w({options})").stderr


def test_duckdb_and_the_command_read_each_others_parquet(cli):
    key = uuid.UUID(int=2**127 + 5)
    rows = f"FROM (VALUES (INTERVAL '1 year', '{key}'::UUID), (INTERVAL '2 months 3 days 04:05:06.7', NULL)) t(i, u)"
    duckdb.sql(f"COPY ({rows}) TO '{cli.path}/t.parquet'")
    assert cli.succeeds("?- t(i, u).") == f"2 months 3 days 04:05:06.7\t\n1 year\t{key}\n"
    cli.succeeds("w(i, u) :- t(i, u).", "--output-format=parquet")
    shown = "SELECT typeof(i), i::VARCHAR, u {} ORDER BY 2"
    written = duckdb.sql(shown.format(f"FROM '{cli.path}/w.parquet'")).fetchall()
    assert written == duckdb.sql(shown.format(rows)).fetchall()
