"""Runs the queries of sql/examples on generated tables of real size, against answers computed here without them."""

import heapq
import itertools
import random
from collections import Counter, defaultdict, deque
from decimal import Decimal
from pathlib import Path

import duckdb
import loadshare
import pyarrow as pa
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "sql" / "examples"


def answers(example, **tables):
    """The rows of each query of the example, once its tables hold these rows."""
    with loadshare.connect() as db:
        statements = db.extract_statements((EXAMPLES / f"{example}.sql").read_text(encoding="utf-8"))
        for statement in statements:
            if statement.type == duckdb.StatementType.CREATE:
                db.execute(statement)
        for name, rows in tables.items():
            db.register("generated", pa.table({str(i): column for i, column in enumerate(zip(*rows, strict=True))}))
            db.execute(f"INSERT INTO {name} FROM generated")
        return [db.execute(each).fetchall() for each in statements if each.type == duckdb.StatementType.SELECT]


def successors(edges):
    found = defaultdict(list)
    for start, *rest in edges:
        found[start].append(rest)
    return found


def test_a_bill_with_shared_parts_and_repeated_lines():
    draw = random.Random(1)
    levels = [[f"part {level}.{i}" for i in range(2_000)] for level in range(10)]
    levels[-1][0] = "bearing"
    component = [
        (assembly, draw.choice(draw.choice(levels[depth + 1 : depth + 3])), draw.randint(1, 3))
        for depth, level in enumerate(levels[:-1])
        for assembly in level
        for _ in range(4)
    ]
    component += draw.sample(component, 5_000)
    price = [(item, Decimal(draw.randrange(1, 10_000)) / 100) for item in levels[-1]]
    ordered = [(draw.choice(levels[0][:50]), draw.randint(1, 2)) for _ in range(200)]

    parts = successors(component)
    need = Counter()
    for item, quantity in ordered:
        need[item] += quantity
    for assembly in itertools.chain(*levels):
        for item, quantity in parts[assembly] if assembly in need else []:
            need[item] += need[assembly] * quantity
    cost = dict(price)
    recalled = {"bearing"}
    for assembly in itertools.chain(*reversed(levels[:-1])):
        cost[assembly] = sum(cost[item] * quantity for item, quantity in parts[assembly])
        if any(item in recalled for item, _ in parts[assembly]):
            recalled.add(assembly)

    needs, costs, touched = answers("bill_of_materials", component=component, price=price, ordered=ordered)
    assert needs == sorted(need.items())
    assert costs == sorted(cost.items())
    assert touched == sorted((assembly,) for assembly in recalled - {"bearing"})


def test_shares_and_control():
    draw = random.Random(2)
    people = [f"person {i}" for i in range(5_000)]
    holding = []
    for group in range(1_000):
        owners = draw.sample(people, 3)
        for member in range(20):
            cuts = sorted(draw.sample(range(1, 100), 2))
            percents = [high - low for low, high in itertools.pairwise([0, *cuts, 100])]
            company = f"company {group}.{member}"
            holding += zip(draw.sample(owners, 3), itertools.repeat(company), percents, strict=False)
            owners.append(company)

    shares = defaultdict(Counter, {person: Counter({person: 1.0}) for person in people})
    for owner, company, percent in holding:
        for person, share in shares[owner].items():
            shares[company][person] += share * percent / 100
    held = successors(holding)
    control = []
    for owner in list(held):
        votes, voters = Counter(), [owner]
        for voter in voters:
            for company, percent in held[voter]:
                votes[company] += percent
                if votes[company] - percent <= 50 < votes[company]:
                    voters.append(company)
        control += [(owner, company) for company in voters[1:]]

    found_shares, found_control = answers("ownership", holding=holding)
    expected = {(person, c): share for c, of in shares.items() for person, share in of.items() if person != c}
    assert {(person, c): share for person, c, share in found_shares} == pytest.approx(expected, abs=1e-8)
    assert found_control == sorted(control)


def test_routes_with_their_stops():
    draw = random.Random(3)
    side = 120
    cities = {(x, y): f"city {x}.{y}" for x in range(side) for y in range(side)} | {(7, 9): "Amsterdam"}
    track = [
        (name, cities[neighbour], draw.randint(0, 9))
        for (x, y), name in cities.items()
        for neighbour in [(x + 1, y), (x, y + 1)]
        if neighbour in cities and draw.random() < 0.9
    ]
    minutes = {(a, b): m for a, b, m in track} | {(b, a): m for a, b, m in track}
    links = successors(minutes)
    least = {}
    waiting = [(0, "Amsterdam")]
    while waiting:
        time, city = heapq.heappop(waiting)
        if city not in least:
            least[city] = time
            for (neighbour,) in links[city]:
                heapq.heappush(waiting, (time + minutes[city, neighbour], neighbour))

    (routes,) = answers("shortest_routes", track=track)
    assert sorted((city, time) for city, time, _ in routes) == sorted(least.items())
    for city, time, stops in routes:
        assert (stops[0], stops[-1]) == ("Amsterdam", city)
        assert sum(minutes[leg] for leg in itertools.pairwise(stops)) == time
        assert len(set(stops)) == len(stops)


def test_cycles_as_lists():
    draw = random.Random(4)
    imports = {(f"m{i}", f"m{i + draw.randint(1, 9)}") for i in range(20_000) for _ in range(2) if i % 100 < 90}
    imports |= {(f"m{i + draw.randint(0, 30)}", f"m{i}") for i in range(0, 20_000, 200)}
    imported = successors(imports)
    shortest = {}
    for module in list(imported):
        steps, waiting = {}, deque([(module, 0)])
        while waiting and module not in steps:
            last, count = waiting.popleft()
            for (other,) in imported[last]:
                if other not in steps:
                    steps[other] = count + 1
                    waiting.append((other, count + 1))
        if module in steps:
            shortest[module] = steps[module]

    (cycles,) = answers("cycles", imports=sorted(imports))
    assert [(module, len(cycle) - 1) for module, cycle in cycles] == sorted(shortest.items()) != []
    for module, cycle in cycles:
        assert cycle[0] == cycle[-1] == module
        assert set(itertools.pairwise(cycle)) <= imports


def test_page_rank():
    draw = random.Random(5)
    link = {(f"p{draw.randrange(20_000)}", f"p{int(20_000 * draw.random() ** 3)}") for _ in range(80_000)}
    degree = Counter(source for source, _ in link)
    rank = dict.fromkeys(itertools.chain(*link), 1.0)
    for _ in range(20):
        before, rank = rank, dict.fromkeys(rank, 0.15)
        for source, target in link:
            rank[target] += 0.85 * before[source] / degree[source]

    (found,) = answers("page_rank", link=sorted(link))
    assert dict(found) == pytest.approx(rank, abs=1e-6)


def test_customers_when_ten_thousand_share_a_phone():
    draw = random.Random(6)
    contact = [
        (
            i,
            draw.choice([None, f"{draw.choice('uU')}{draw.randrange(60_000)}@example.com"]),
            "555-0000" if i % 10 == 3 else draw.choice([None, f"555-{draw.randrange(1, 60_000)}"]),
        )
        for i in range(100_000)
    ]
    keys = [[key for key in [email and email.lower(), phone] if key] for _, email, phone in contact]
    holders = successors((key, i) for i, own in enumerate(keys) for key in own)
    customers = []
    seen = set()
    for first in range(len(contact)):
        records = [] if first in seen else [first]
        seen.add(first)
        for record in records:
            new = {other for key in keys[record] for (other,) in holders.pop(key, [])} - seen
            seen |= new
            records.extend(new)
        customers += [(first, sorted(records))] if records else []

    assert answers("entity_resolution", contact=contact) == [customers]
