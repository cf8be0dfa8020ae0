"""Every function that has a name of DuckDB's against DuckDB, on seeded values."""

import datetime
import functools
import itertools
import math
import random
import re

import duckdb
import pytest
from duckdb_host import ROOT, connect, needs_version_2

pytestmark = needs_version_2

MANUAL = (ROOT / "docs" / "functions.md").read_text()
ROWS = 60


def words(pick):
    letters = pick.choice(["ab", "abcdeMARTH", "ab c,.-_%/~+1", "aéÉñüøİ e\u0301日本🦆"])
    return "".join(pick.choices(letters, k=pick.randrange(9)))


def moment(pick, years=(1, 1899, 1969, 1999, 2019, 2020, 2023)):
    start = datetime.datetime(pick.choice(years), 12, 25)
    days = pick.choice([pick.randrange(14), 37, 65, 66, 97, pick.randrange(900)])
    return start + datetime.timedelta(days, microseconds=pick.choice([0, pick.randrange(86_400_000_000)]))


def one_of(*values):
    return lambda pick: pick.choice(values)


UNITS = "millennium century decade year isoyear quarter month week day hour minute second millisecond microsecond"
# A kind of argument: its SQL type, and a way to pick a value.
KINDS = {
    "text": ("VARCHAR", words),
    "ascii": ("VARCHAR", lambda pick: "".join(pick.choices("abAB ,", k=pick.randrange(8)))),
    "four": ("VARCHAR", lambda pick: "".join(pick.choices("abé", k=4))),
    "letters": ("VARCHAR", one_of("a", "ab", "b", ",", "é", " ")),
    "escaped": ("VARCHAR", one_of("a%20b", "%C3%A9+", "%zz%", "")),
    "blob": ("BLOB", lambda pick: pick.randbytes(pick.randrange(5))),
    "integer": ("BIGINT", lambda pick: pick.choice([pick.randint(-9, 9), pick.randint(-(10**9), 10**9)])),
    "small": ("INTEGER", lambda pick: pick.randint(-6, 12)),
    "count": ("INTEGER", lambda pick: pick.randint(1, 12)),
    "radix": ("INTEGER", lambda pick: pick.randint(2, 36)),
    "code": ("INTEGER", one_of(65, 233, 0x1F986)),
    "year": ("INTEGER", lambda pick: pick.randint(1, 2100)),
    "float": ("DOUBLE", lambda pick: pick.choice([pick.uniform(-9, 9), pick.randint(-9, 9) / 2, 1234567.891, 1e-7])),
    "special": ("DOUBLE", one_of(0.0, -1.5, math.inf, -math.inf, math.nan)),
    "positive": ("DOUBLE", lambda pick: pick.uniform(1.01, 50)),
    "fraction": ("DOUBLE", lambda pick: pick.uniform(-1, 1)),
    "decimal": ("DECIMAL(9, 3)", lambda pick: pick.randint(-9999, 9999) / 200),
    "date": ("DATE", lambda pick: moment(pick).date()),
    "timestamp": ("TIMESTAMP", moment),
    "recent": ("TIMESTAMP", lambda pick: moment(pick, [1899, 1969, 2023])),
    "endless": ("DATE", one_of("infinity", "-infinity", "2020-01-01", "0044-03-15 (BC)")),
    "time": ("TIME", lambda pick: moment(pick).time()),
    "interval": ("INTERVAL", lambda pick: f"{pick.randint(-30, 30)} months 3 days {pick.uniform(-1e6, 1e6)} seconds"),
}
PATTERNS = ["a+", r"(\w)(\W)?", r"^[^a]*$", r"\bc\b|\d", "(a|b){2}", "a{", r"[[:upper:]~]\S", r"\p{L}.", r"\Q.-\E|[]a]"]
MOMENT_FORMATS = ["%c|%x|%X|%T|%%", "%a %A %w %u %b %h %B", "%-d %-m %-y %y %-H %-I %I %p %-M %-S %f %g %n %z%Z"]
MOMENT_FORMATS += ["%Y %G %j %-j %U %W %V"]
READ_FORMATS = ["%Y-%m-%d %H:%M:%S.%f", "%d/%m/%y %I:%M %p", "%Y%m%d", "%a, %-d %B %Y", "%G-%V-%u", "%Y %j", "%H:%M.%g"]
READ_FORMATS += ["%Y %W %w", "%Y %U %a", "%b %Y", "%c"]

# Names, and the lists of arguments to call each with. An argument is a kind, or else stands as it is.
CASES = {
    "abs ceil ceiling floor round trunc sign": ["float", "decimal", "integer"],
    "round": ["float, 2", "decimal, 1"],
    "even sin cos tan cot atan asinh tanh cbrt degrees radians": ["float"],
    "exp sinh cosh asin acos atanh": ["fraction"],
    "sqrt ln log log2 log10 acosh": ["positive"],
    "log pow power atan2": ["positive, positive"],
    "isnan isinf isfinite sign even": ["special"],
    "isinf isfinite year century decade millennium yearweek dayname epoch": ["endless"],
    "pi": [""],
    "factorial": ["count"],
    "gcd lcm xor greatest least nullif coalesce ifnull": ["integer, integer"],
    "greatest least nullif concat": ["text, text"],
    "hex bin": ["integer", "text"],
    "to_base": ["year, radix", "year, radix, count"],
    "chr": ["code"],
    "ascii unicode bit_length length char_length character_length strlen trim ltrim rtrim": ["text"],
    "lower upper lcase ucase reverse": ["ascii"],
    "strip_accents nfc_normalize url_encode regexp_escape": ["text"],
    "url_decode": ["escaped"],
    "md5 sha1 sha256 hex": ["text", "blob"],
    "trim ltrim rtrim starts_with ends_with prefix suffix strpos instr": ["text, letters"],
    "left right repeat": ["text, small"],
    "lpad rpad": ["text, count, letters"],
    "substring": ["text, count", "text, count, count"],
    "replace translate concat_ws": ["text, letters, letters"],
    "split_part": ["text, letters, count", "text, letters, -1"],
    "levenshtein editdist3 damerau_levenshtein jaro_similarity jaro_winkler_similarity": ["text, text", "four, four"],
    "jaro_similarity jaro_winkler_similarity": ["ascii, ascii, 0.6"],
    "hamming mismatches jaccard": ["four, four"],
    "regexp_matches regexp_full_match regexp_extract": [
        *[f"text, '{pattern}'" for pattern in PATTERNS],
        "text, '.*a', 'i'",
        "text, '.', 'l'",
    ],
    "regexp_extract": [r"text, '(\w)(\W)?', 2", "text, '(a)', 1, 'i'"],
    "regexp_replace": ["text, '[ab]+', '-'", r"text, '(a)(.)', '\2\1', 'g'"],
    "printf": [
        "'%d|%5d|%-5d|%05d|%+d|% d|%.3d|%%', integer, small, small, small, small, small, small",
        "'%x|%#X|%#o|%,d|%lu|%c', integer, year, year, integer, integer, 65",
        "'%f|%.2f|%10.3f|%-8.0f|%08.1f|%,.2f', float, float, float, float, float, float",
        "'%e|%.1E|%g|%.3g|%f|%.1f', float, float, float, float, special, decimal",
        "'%2$s|%1$8s|%1$-8s|%1$.2s', text, date",
    ],
    "format": [
        "'{} {} {} {} {{}}', integer, float, text, timestamp",
        "'{1:6}|{0:6}|{1:*^7}|{0:<4}|{0:x}|{0:,}|{0:+05d}', integer, text",
        "'{0:.2f}|{0:012.3e}|{0:.3g}|{0:g}', float",
    ],
    "year quarter month week weekofyear day dayofmonth dayofweek weekday isodow dayofyear isoyear yearweek decade "
    "century millennium dayname monthname last_day epoch_ms epoch_us": ["date", "timestamp"],
    "hour minute second millisecond microsecond epoch": ["date", "timestamp", "time", "interval"],
    "year month day": ["interval"],
    "epoch_ms make_timestamp": ["integer"],
    "make_timestamp": ["year, count, count, count, count, positive"],
    "make_date": ["year, count, count"],
    "make_time": ["count, count, count"],
    "date_diff datediff date_sub datesub": [
        *[f"'{unit}', timestamp, timestamp" for unit in UNITS.split()],
        *[f"'{unit}', date, date" for unit in ["years", "month", "week", "Day", "hour"]],
        "'minute', time, time",
        "'day', endless, endless",
    ],
    "date_part datepart": [f"'{part}', timestamp" for part in "year quarter month week day hour minute second".split()],
    "date_trunc datetrunc": [f"'{part}', recent" for part in "year quarter month week day hour minute".split()],
    "strftime": [*[f"timestamp, '{form}'" for form in MOMENT_FORMATS], "'%d.%m.%Y', date", "endless, '%Y'"],
    "strptime try_strptime": [f"strftime(timestamp, '{form}'), '{form}'" for form in READ_FORMATS],
    "try_strptime": ["text, '%Y'", "'2023-02-29', '%Y-%m-%d'"],
    "to_years to_months to_weeks to_days to_hours to_minutes to_seconds to_milliseconds to_microseconds": ["small"],
}
CALLS = [(name, form) for names, forms in CASES.items() for name in names.split() for form in forms]

# A call in a rule, its result here, and DuckDB's. None stands for an error.
DIFFERENCES = [
    ("substr('hello', 1, 2)", "el", "he"),
    ("contains('b', 'abc')", "true", "false"),
    ("to_hex(255)", "ff", "FF"),
    ("upper('ß')", "SS", "ẞ"),
    ("reverse('e\u0301a')", "a\u0301e", "ae\u0301"),
    ("substring('hello', -2)", "hello", "lo"),
    ("split_part('a,b', ',', 0)", None, ""),
    ("regexp_replace('é', '\\w', '-')", "-", "é"),
    ("date_part('epoch', to_milliseconds(1500))", "1", "1.5"),
    ("to_timestamp(0)", "1970-01-01 00:00:00", "1970-01-01 00:00:00+00"),
    ("strptime('2020 +02', '%Y %z')", "2019-12-31 22:00:00", "2019-12-31 22:00:00+00"),
    ("encode('a', 'hex')", "61", None),
    ("decode('61', 'hex')", "a", "61"),
    ("date_trunc('year', make_date(9999, 12, 31))", None, "9999-01-01 00:00:00"),
    ("octet_length('é')", "2", None),
    ("position('abc', 'b')", "2", None),
    ("overlay('hello', 'J', 1)", "Jello", "Jello"),
    ("timezone('Asia/Tokyo', epoch_ms(0))", "1969-12-31 15:00:00+00", "1969-12-31 15:00:00+00"),
]


@functools.cache
def database():
    db = connect()
    db.execute("SET TimeZone = 'UTC'")
    return db


def in_rule(sql):
    return re.sub("'([^']*)'", lambda text: '"' + text[1].replace("\\", "\\\\") + '"', sql)


def is_same(ours, theirs):
    if isinstance(ours, float) or isinstance(theirs, float):
        both = None not in (ours, theirs)
        return both and (math.isclose(ours, theirs, rel_tol=1e-13) or math.isnan(ours) and math.isnan(theirs))
    return ours == theirs


@pytest.mark.parametrize("name", sorted({name for name, _ in CALLS}))
def test_a_shared_function_gives_duckdbs_results(name):
    db = database()
    for form in [form for own, form in CALLS if own == name]:
        kinds = []

        def column(match, kinds=kinds):
            if match[0] not in KINDS:
                return match[0]
            kinds.append(KINDS[match[0]])
            return f"c{len(kinds)}"

        call = f"{name}({re.sub(r'''('[^']*'|[a-z]+)''', column, form)})"
        pick = random.Random(call)
        names = ", ".join(f"c{index}" for index in range(len(kinds) + 1))
        types = "".join(f", c{index} {kind}" for index, (kind, _) in enumerate(kinds, 1))
        rows = [[row, *(None if pick.random() < 0.04 else value(pick) for _, value in kinds)] for row in range(ROWS)]
        db.execute(f"CREATE OR REPLACE TABLE t (c0 INTEGER{types})")
        values = ", ".join([f"({', '.join('?' * len(rows[0]))})"] * ROWS)
        texts = [
            None if value is None else value if isinstance(value, bytes) else str(value) for value in sum(rows, [])
        ]
        db.execute(f"INSERT INTO t VALUES {values}", texts)
        query = f"SELECT ours, {call}, t::VARCHAR FROM t LEFT JOIN datalog_eval(?) r(c0, ours) USING (c0)"
        found = db.execute(query, [f"r(c0, {in_rule(call)}) :- t({names})."]).fetchall()
        assert len(found) == ROWS
        assert [row for row in found if not is_same(*row[:2])] == [], call


@pytest.mark.parametrize(("call", "ours", "theirs"), DIFFERENCES)
def test_a_difference_is_as_the_manual_says(call, ours, theirs):
    def result(query, *parameters):
        try:
            return database().execute(query, parameters).fetchall()[0][0]
        except duckdb.Error:
            return None

    assert result("SELECT x::VARCHAR FROM datalog_eval(?) r(x)", f"r({in_rule(call)}).") == ours
    assert result(f"SELECT ({call})::VARCHAR") == theirs
    assert ours == theirs or f"`{call.partition('(')[0]}`" in MANUAL.partition("## Differences from DuckDB")[2]


def test_every_shared_function_is_compared():
    lists = re.findall(r"(?m)^\| [^|]+ \| ((?:`\w+` )+)\|$", MANUAL)
    ours = set(itertools.chain.from_iterable(names.replace("`", "").split() for names in lists))
    theirs = {name for (name,) in database().execute("SELECT function_name FROM duckdb_functions()").fetchall()}
    compared = {name for name, _ in CALLS} | {call.partition("(")[0] for call, *_ in DIFFERENCES}
    assert len(ours & theirs) > 150
    assert ours & theirs <= compared
