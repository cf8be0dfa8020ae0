"""Text becomes values, and values text, as in DuckDB's casts."""

import json
import random

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

AWKWARD = {
    "boolean": "t|T|yes|Y|1|0|no|FALSE|2|1.0|maybe",
    "number": "1e3|1.5e1|1_000|1__0|_1|1_|0x10|0X1f|0b11|0x1_0|+5|1.|.|1e|0x| 5 |1 2|-0|1.0|1e1_0|0xffffffffffffffff"
    "|9223372036854775807|-9223372036854775808|9223372036854775808|1,000|--1|1e400|٣",
    "unsigned": "-0|-1|18446744073709551615|18446744073709551616|0xffffffffffffffff",
    "hugeint": "170141183460469231731687303715884105727|170141183460469231731687303715884105728|-1e30",
    "float": "1_000.5|inf|Infinity|-INF|+inf|nan|+1|1e-999|0x10|.5|5.|1e|1d|18.163576684926742|5e-324|1e16|1e-5|-0.0",
    "decimal(38, 2)": "1.005|-1.005|1e2|1_0.5|.5|1.e1|1e-3|inf|12345678901234567.89|1e36|0.004" + "9" * 90,
    "date": "2024-1-1|2024/01/02|2024 01 02|2024.01.02|24-01-02|0000-01-01|-0001-01-01|0044-03-15 (bc)|12345-01-01"
    "|5881580-07-10|5881580-07-11|2024-01-31T23:30:00-05:00|2024-01-31 junk|2024-01-31 25:00:00|2024-01-31 24:00:00"
    "|2024-01-31T|epoch|Infinity|-inf|2024-01/02|01/02/2024|2024-01-011|2023-02-29|2000-02-29|1900-02-29"
    "|2024-01-31 23:00:00 Europe/Paris|2024-é1-01",
    "time": "930|9:30|9:3:1|09|09:|09:30:|24:00:00|24:00:01|23:59:60|10:00:00.9999999|10:00:00+02|10:00:00Z"
    "|10:00:00 junk|2024-01-01 10:00:00+02|2024-01-01|10:00:00.|T10:00|10:00:00,5|10:00.5",
    "timestamp": "2024-01-01|2024-01-01T10|2024-01-01  10:00|2024-01-01 10:00:00+02|2024-01-01 10:00:00 +0230"
    "|2024-01-01 10:00Z|2024-01-01 10:00:00 UTC|2024-01-01 10:00:00 Europe/Paris|2024-01-01 24:00:00"
    "|1960-01-01 10:00:00.9999999|0001-01-01 (BC) 10:00:00|294247-01-10 04:00:54.775806"
    "|294247-01-10 04:00:54.775807|2024-01-01 10:00:00+2|2024-01-01+02|epoch|-infinity",
    "timestamptz": "2024-01-01 10:00:00 Europe/Paris|2024-03-31 02:30:00 Europe/Paris|2024-10-27 02:30:00 Europe/Paris"
    "|2024-01-01 10:00:00 CET|2024-01-01 10:00:00 UTC+2|2024-01-01 10:00:00 Mars|2024-01-01 00:00:00+05:30:15",
    "interval": "90|1.5|-90|1y2mon|1 m|1.55 years|1.55 months|1.5 weeks|1.1 quarter|1.5 us|1.5 ms|1 day ago|@ 1 day"
    "|1 day 01:30|-01:30:00|100:00:00|01:60:00|P1D|1 decade|1 century|1 millennium|- 1 day|1 day, 2 hours|1 day 5"
    "|1 DAY|1 day 1 day|1. days|1e2 days|0.0000015 s|-1.5 days|2147483648 days|0.123456789 months|0.99 decades"
    "|0 years 0 mons 1 days 0 hours 0 mins 0.5 secs|day|-2147483648 months",
    "uuid": "{f0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}|F0EEBC999C0B4EF8BB6D6BB9BD380A11|f0eebc99|"
    "f0ee-bc99-9c0b4ef8bb6d6bb9bd380a11-|f0eebc99-9c0b-4ef8-bb6d-6bb9bd380a111|+0eebc999c0b4ef8bb6d6bb9bd380a11",
    "blob": r"6162|\x61b|\xff\x00|a'b",
}
SQL = {"number": "BIGINT", "unsigned": "UBIGINT", "float": "DOUBLE"}
NUMERIC = ("number", "unsigned", "hugeint", "float", "decimal(38, 2)", "boolean")


def seeded(ty, rng):
    def digits(most):
        return "".join(rng.choices("0123456789", k=rng.randint(1, most)))

    def fraction(most):
        return rng.choice(["", "." + digits(most)])

    sign = rng.choice(["", "-"])
    separator = rng.choice("--/")
    year = rng.choice([rng.randint(1900, 2100), rng.randint(1000, 99999)])
    date = separator.join([str(year), f"{rng.randint(1, 12):0{rng.randint(1, 2)}}", str(rng.randint(1, 28))])
    clock = f"{rng.randint(0, 23):02}:{rng.randint(0, 59):02}:{rng.randint(0, 59):02}{fraction(9)}"
    zone = rng.choice(["", "Z", "+02", "-05:00", "+0530", "-11:45"])
    units = ["years", "mon", "weeks", "day", "h", "minutes", "s", "ms", "us", "quarters"]
    counts = [
        f"{rng.choice(['', '-'])}{digits(3)}{fraction(2)} {unit}" for unit in rng.sample(units, rng.randint(1, 3))
    ]
    return {
        "boolean": rng.choice(["true", "False", "n", "YES"]),
        "number": sign + digits(18),
        "unsigned": digits(19),
        "hugeint": sign + digits(38),
        "float": f"{sign}{digits(18)}{fraction(20)}e{rng.randint(-320, 280)}",
        "decimal(38, 2)": sign + digits(30) + fraction(12),
        "date": date + rng.choice(["", f"T{clock}{zone}"]),
        "time": clock + zone,
        "timestamp": f"{date}{rng.choice('T ')}{clock}{zone}",
        "timestamptz": f"{date}{rng.choice('T ')}{clock}{zone}",
        "interval": " ".join(counts) + rng.choice(["", " ago", f" {sign}{clock[:15]}"]),
        "uuid": f"{rng.getrandbits(128):032x}",
        "blob": "".join(rng.choice(["a", "1", " ", f"\\x{rng.randint(0, 255):02X}"]) for _ in range(5)),
    }[ty]


def convert(cli, ty, texts):
    """The run that reads each text as the type: numbers as cells of a file, and the others by a cast in a rule."""
    pq.write_table(pa.table({"id": range(len(texts)), "x": texts}), cli.path / "t.parquet")
    program = f".decl t(id: number, x: {ty if ty in NUMERIC else 'symbol'}) .input t\n"
    rule = "?- t(id, x)." if ty in NUMERIC else f".type T <: {ty}\nq(id, as(x, T)) :- t(id, x)."
    return cli.run(program + rule, "--output-format=json")


def texts_of(done):
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout, parse_int=str, parse_float=str)
    return [str(value).lower() if isinstance(value, bool) else value for _, value in map(dict.values, rows)]


@pytest.mark.parametrize("ty", AWKWARD)
def test_casts_agree_with_duckdb(cli, ty):
    rng = random.Random(ty)
    texts = AWKWARD[ty].split("|") + [seeded(ty, rng) for _ in range(300)]
    cast = f"try_cast(x AS {SQL.get(ty, ty)})"
    shown = f"lower(hex({cast}))" if ty == "blob" else f"{cast}::VARCHAR"
    with duckdb.connect() as oracle:
        oracle.execute("SET TimeZone = 'UTC'")
        rows = oracle.execute(f"SELECT x, {shown} FROM (SELECT unnest(?) x)", [texts]).fetchall()
    accepted = {text: value for text, value in rows if value is not None}
    assert len(accepted) > len(AWKWARD[ty].split("|")) / 3
    same = (lambda text: repr(float(text))) if ty == "float" else str
    got = texts_of(convert(cli, ty, list(accepted)))
    assert dict(zip(accepted, map(same, got), strict=True)) == {text: same(value) for text, value in accepted.items()}
    for text in (text for text, value in rows if value is None):
        done = convert(cli, ty, [text])
        assert done.returncode == 1, text
        assert text[:60] in done.stderr


@pytest.mark.parametrize(
    ("ty", "text", "value"),
    [
        ("number", "-0x10", "-16"),
        ("boolean", " on ", "true"),
        ("date", "20240102", "2024-01-02"),
        ("date", "+12345-01-01", "12345-01-01"),
        ("time", "12:05 am", "00:05:00"),
        ("timestamp", "2024-01-01 10:00:00 PM", "2024-01-01 22:00:00"),
        ("timestamptz", "2024-01-01t100000 +0200", "2024-01-01 08:00:00+00"),
        ("interval", "+.5 days 1 ns", "12:00:00.000000001"),
        ("blob", "é\\", "c3a95c"),
    ],
)
def test_spellings_beyond_duckdbs(cli, ty, text, value):
    assert texts_of(convert(cli, ty, [text])) == [value]


@pytest.mark.parametrize(
    ("ty", "text"),
    [("number", "1.5"), ("float", "1e999"), ("interval", "01:30:00 1 day"), ("timestamp", "2024-01-01 10:00:00 junk")],
)
def test_what_duckdb_would_cut_short_is_refused(cli, ty, text):
    assert text in convert(cli, ty, [text]).stderr


@pytest.mark.parametrize(
    ("ty", "text", "cause"),
    [
        ("date", "2023-02-29", '"2023-02-29" is not a DATE'),
        ("date", "01/02/24", "starts with its year"),
        ("decimal(38, 2)", "1;5", '"1;5" is not a DECIMAL(38,2)'),
        ("time", "930", '"930" is not a TIME'),
        ("uuid", "abc", '"abc" is not a UUID'),
        ("number", "1.23457E+11", "a spreadsheet has rounded it"),
    ],
)
@pytest.mark.parametrize("file", ["t.csv", "t.facts", "t.jsonl"])
def test_a_bad_cell_is_named_with_its_place(cli, file, ty, text, cause):
    good = {"date": "2024-01-01", "time": "10:00", "uuid": "0" * 32}.get(ty, "1")
    lines = {
        "t.csv": ["k,x", f"a,{good}", f"b,{text}"],
        "t.facts": [f"a\t{good}", f"b\t{good}", f"c\t{text}"],
        "t.jsonl": [json.dumps({"k": "a", "x": x}) for x in (good, good, text)],
    }
    cli.write(file, "\n".join(lines[file]))
    message = cli.fails(f".decl t(k: symbol, x: {ty}) .input t\n?- t(k, x).")
    assert f"{file}, line 3: " in message
    assert "column x: " in message
    assert cause in message
