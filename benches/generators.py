"""SQL that makes each data set, or one of its shape and about its size. The same rows come on every machine."""

#: `pick(i, salt, n)` is a number below n that looks random, and `unit(i, salt)` one between 0 and 1.
MACROS = """
CREATE MACRO scramble(x) AS (x * x + x * 40692 + 12345) % 2147483647;
CREATE MACRO noise(i, salt) AS scramble(scramble((i::BIGINT * 48271 + salt::BIGINT * 179424673) % 2147483647));
CREATE MACRO pick(i, salt, n) AS (noise(i, salt) % n)::INTEGER;
CREATE MACRO unit(i, salt) AS noise(i, salt) / 2147483647;
"""


def peer_to_peer(nodes: int, edges: int, sharing: int) -> dict[str, str]:
    """Links from `sharing` of the nodes to any node."""
    return {"edge": f"SELECT pick(i, 1, {sharing}) src, pick(i, 2, {nodes}) dst FROM range({edges}) t(i)"}


def power_law(nodes: int, edges: int) -> dict[str, str]:
    """Degrees follow a power law of exponent 2.5. Node 0 is the largest hub, and the others are scattered."""

    def end(salt: int) -> str:
        return f"(floor({nodes} * u{salt} * u{salt} * u{salt})::BIGINT * 7919 % {nodes})::INTEGER"

    draws = f"SELECT i, unit(i, 1) u1, unit(i, 2) u2 FROM range({edges}) t(i)"
    return {"edge": f"SELECT {end(1)} src, {end(2)} dst, 1 + pick(i, 3, 100) weight FROM ({draws})"}


def renamed(graph: dict[str, str], name: str) -> dict[str, str]:
    """A graph whose nodes have other keys. `name` is SQL, with `{}` for a node's number."""
    return {"edge": f"SELECT {name.format('src')} src, {name.format('dst')} dst FROM ({graph['edge']})"}


def path(edges: int) -> dict[str, str]:
    return {"edge": f"SELECT i::INTEGER src, (i + 1)::INTEGER dst FROM range({edges}) t(i)"}


ROADS = {
    "edge": """SELECT src, src + 1 + pick(i, 2, 12) dst
        FROM (SELECT i, pick(i, 1, 18263) src FROM range(23874) t(i))"""
}

TAXONOMY = {
    "hypernym": "SELECT 'n' || i child, 'n' || pick(i, 1, i) parent FROM range(1, 89090) t(i)",
    "instance_of": "SELECT 'i' || i AS instance, 'n' || pick(i, 2, 89090) AS class FROM range(8577) t(i)",
}

#: Variables mostly meet others of their own function.
POINTERS = {
    name: f"SELECT base + pick(i, {salt}, 40) src, base + pick(i, {salt + 1}, 40) dst"
    " FROM (SELECT i, i::INTEGER // 20 * 40 AS base FROM range(99999) t(i))"
    for name, salt in [("assign", 1), ("dereference", 3)]
}

#: A hierarchy of classes, of which every other one is defined as its parent with a role to some class.
ONTOLOGY = {
    "is_main_class": "SELECT 'c' || i AS class FROM range(23136) t(i)",
    "is_sub_class": "SELECT kind || i AS class FROM range(23136) t(i), (VALUES ('c'), ('and'), ('some')) k(kind)",
    "conj": "SELECT 'and' || i AS class, 'c' || pick(i, 1, i) part1, 'some' || i part2 FROM range(2, 23136, 2) t(i)",
    "exists_restriction": """SELECT 'some' || i AS class, 'r' || pick(i, 2, 950) AS role, 'c' || pick(i, 3, i) filler
        FROM range(2, 23136, 2) t(i)""",
    "sub_class_of": """SELECT 'c' || i sub, 'c' || pick(i, 1, i) super FROM range(1, 23136) t(i)
        UNION ALL SELECT 'c' || i, 'and' || i FROM range(2, 23136, 2) t(i)
        UNION ALL SELECT 'and' || i, 'c' || i FROM range(2, 23136, 2) t(i)""",
    "sub_prop": "SELECT DISTINCT 'r' || i sub, 'r' || (i >> up) super FROM range(950) t(i), range(4) u(up)",
}


def _per_function(count: int, columns: str) -> str:
    return f"SELECT 'f' || (i // {count}) fn, {columns} FROM range({256 * count}) t(i)"


def _point(salt: int) -> str:
    return f"'p' || pick(i, {salt}, 140) point"


#: 256 functions of 140 points, in which a few constraints hold at every point.
BORROWS = {
    "cfg_edge": _per_function(
        144, "'p' || (i % 144 % 140) point1, 'p' || if(i % 144 < 140, i % 144 + 1, pick(i, 1, 140)) point2"
    ),
    "outlives": _per_function(
        1960, "'o' || pick(i // 140, 2, 16) origin1, 'o' || pick(i // 140, 3, 16) origin2, 'p' || (i % 140) point"
    ),
    "borrow_region": _per_function(3, f"'o' || pick(i, 4, 16) origin, 'l' || (i % 3) loan, {_point(5)}"),
    "killed": _per_function(1, f"'l' || pick(i, 6, 3) loan, {_point(7)}"),
    "universal_region": _per_function(4, "'o' || (i % 4) origin"),
    "var_used": _per_function(24, f"'v' || pick(i, 8, 18) var, {_point(9)}"),
    "var_defined": _per_function(55, f"'v' || pick(i, 10, 18) var, {_point(11)}"),
    "var_uses_region": _per_function(18, "'v' || (i % 18) var, 'o' || pick(i, 12, 16) origin"),
}

#: Runs of typing, each after some earlier character. Whole stretches are removed.
EDITS = {
    "insert_input": """SELECT i::INTEGER ctr, 0 node, if(pick(i, 1, 40) = 0, pick(i, 2, i), i - 1)::INTEGER parent_ctr,
        0 parent_node FROM range(1, 182316) t(i)""",
    "remove_input": "SELECT i::INTEGER ctr, 0 node FROM range(1, 182316) t(i) WHERE pick(i // 20, 3, 100) < 42",
}

GENERATORS = {
    "p2p_gnutella04": peer_to_peer(10_876, 39_994, 4_400),
    "p2p_gnutella09": peer_to_peer(8_114, 26_013, 2_900),
    "p2p_gnutella31": peer_to_peer(62_586, 147_892, 18_000),
    "wiki_vote": power_law(3_500, 103_689),
    "road_san_joaquin": ROADS,
    "wordnet": TAXONOMY,
    "cspa_100k": POINTERS,
    "galen_el": ONTOLOGY,
    "polonius_self": BORROWS,
    "crdt": EDITS,
    "chain_1m": path(1_000_000),
    "chain_10k": path(10_000),
    "chain_10": path(10),
    "power_law_1m": power_law(100_000, 1_000_000),
    "power_law_10m": power_law(1_000_000, 10_000_000),
    "uuid_pairs_10m": renamed(power_law(1_000_000, 10_000_000), "md5({}::VARCHAR)::UUID"),
    "text_pairs_10m": renamed(power_law(1_000_000, 10_000_000), "'customer-' || {}"),
}
