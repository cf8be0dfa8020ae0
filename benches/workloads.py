"""The workloads: a program, its data, its answer on the real data, and the speed we aim for."""

import re
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Workload:
    name: str
    program: str
    data: str
    rows: int
    digest: int
    sql: str | None
    #: A peer, and how many times as fast as it Loadshare should be.
    target: tuple[str, int]

    @property
    def path(self) -> Path:
        return HERE / "programs" / f"{self.program}.dl"

    @property
    def query(self) -> str | None:
        """The same question in DuckDB's SQL."""
        return (HERE / "sql" / f"{self.sql}.sql").read_text() if self.sql else None

    def inputs(self) -> dict[str, list[str]]:
        """The columns of each input relation."""
        text = self.path.read_text()
        declared = dict(re.findall(r"^\.decl (\w+)\((.*)\)", text, re.MULTILINE))
        names = [name for line in re.findall(r"^\.input (.*)", text, re.MULTILINE) for name in line.split(", ")]
        return {name: re.findall(r"(\w+):", declared[name]) for name in names}


_ALL = [
    Workload("tc_gnutella", "tc", "p2p_gnutella09", 21_402_960, 22970219301197878, "tc", ("sql", 60)),
    Workload("tc_wiki", "tc", "wiki_vote", 11_947_132, 12827127626055167, "tc", ("sql", 150)),
    Workload("tc_nonlinear", "tc_nonlinear", "road_san_joaquin", 481_121, 517161030435527, "tc", ("sql", 5)),
    Workload("ancestors", "ancestors", "wordnet", 778_320, 835464454915036, "ancestors", ("sql", 4)),
    Workload("sg_road", "sg", "road_san_joaquin", 608_090, 652759890060018, "sg", ("sql", 5)),
    Workload("sg_gnutella", "sg", "p2p_gnutella09", 62_056_583, 66628599915582556, "sg", ("ascent", 60)),
    Workload("cspa", "cspa", "cspa_100k", 5_003_241, 5372393802825502, None, ("ascent", 8)),
    Workload("ontology", "ontology", "galen_el", 455_126, 489052448693900, None, ("ascent", 10)),
    Workload("borrows", "borrows", "polonius_self", 23_228, 24898066483610, None, ("ascent", 15)),
    Workload("triangles", "triangles", "wiki_vote", 746_557, 801564201635170, "triangles", ("sql", 9)),
    Workload("components", "components", "p2p_gnutella31", 62_586, 67157910527848, "components", ("sql", 8)),
    Workload("reach_from", "reach_from", "p2p_gnutella31", 60_826, 46445313498200, "reach_from", ("sql", 3)),
    Workload("chain", "reach", "chain_1m", 1_000_001, 1052958488750020, "reach", ("sql", 60)),
    Workload("power_reach", "reach", "power_law_10m", 990_127, 1042517000513519, "reach", ("ascent", 1)),
    Workload(
        "power_paths", "shortest_paths", "power_law_10m", 990_127, 1062588967480523, "shortest_paths", ("scipy", 1)
    ),
    Workload("power_components", "components", "power_law_10m", 998_800, 1072796401400847, "components", ("scipy", 1)),
    Workload("crdt", "crdt", "crdt", 104_851, 112817110178290, None, ("ascent", 1)),
]
WORKLOADS = {workload.name: workload for workload in _ALL}
