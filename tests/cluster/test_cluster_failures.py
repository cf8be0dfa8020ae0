"""Lost workers and clients cost time, and never rows."""

import os
import subprocess
import sys

import pyarrow as pa
import pytest
from cluster_support import (
    LINEAR,
    PIVOTING,
    PROGRAMS,
    PROPAGATING,
    count_sites,
    die,
    eventually,
    fail,
    pretend_version,
    stall,
    unpatch,
)
from loadshare.cluster import Error, _engine

MIDWAY = {
    "pivoting": {"do": "next", "index": 1},
    "linear": {"do": "next", "step": 1},
    "propagating": {"do": "next", "number": 5},
    "stratified": {"do": "next", "number": 3},
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_worker_is_killed(case, name):
    workers, faults = set(case.client.nthreads()), case.inject(die, MIDWAY[name])
    case.check(PROGRAMS[name], checkpoint_interval=0 if name == "propagating" else 60)
    assert faults() == 1
    assert len(workers - set(case.client.nthreads())) == 1


@pytest.mark.parametrize(
    "when", [{"do": "next", "number": 5}, {"do": "save", "number": 4}, {"do": "finish", "step": 0}]
)
def test_rounds_resume_from_the_last_checkpoint(case, when):
    undisturbed = case.run(PROPAGATING).steps[0]
    case.inject(fail, when)
    resumed = case.check(PROPAGATING, checkpoint_interval=0).steps[0]
    assert resumed.restarts == 1
    assert undisturbed.rounds > 6
    assert resumed.rounds <= undisturbed.rounds + 1
    assert resumed.derived < undisturbed.derived * 1.3


def test_a_minimum_resumes_from_a_checkpoint(case):
    faults = case.inject(fail, {"do": "next", "number": 2})
    program = "least(x, min(x)) :- edge(x, _). least(y, min(n)) :- least(x, n), edge(x, y)."
    case.check(program, strategy="exchange", checkpoint_interval=0)
    assert faults() == 1


def test_a_task_is_retried(case):
    case.inject(fail, {"do": "next", "index": 0}, times=2)
    assert case.check(PIVOTING).steps[0].restarts == 2


def fail_midway(case, program, **arguments):
    case.inject(fail, {"do": "next", "step": 1}, times=100)
    with pytest.raises(OSError, match="disk is full"):
        case.run(program, **arguments)
    case.client.run(unpatch)


def test_a_failed_run_leaves_the_last_output(case):
    case.run(PIVOTING)
    before = {path: path.read_bytes() for path in case.output.rglob("*.*")}
    fail_midway(case, LINEAR)
    assert {path: path.read_bytes() for path in case.output.rglob("*.*")} == before
    assert case.check(LINEAR).steps[0].reused == 2
    assert not (case.output / "path").exists()


@pytest.mark.parametrize("change", ["program", "input", "parameter"])
def test_nothing_is_reused_after_a_change(case, change):
    program, params = LINEAR + "same(x, x) :- start(x).", {"start": "a"}
    fail_midway(case, program, params=params)
    assert not case.output.exists()
    if change == "program":
        program = program.replace("edge(b, y)", "edge(y, b)")
    elif change == "parameter":
        params = {"start": "b"}
    else:
        times = {file: file.stat() for file in (case.directory / "edge").iterdir()}
        case.write("edge", case.tables["edge"][::-1])
        for file, state in times.items():
            os.utime(file, ns=(state.st_atime_ns, state.st_mtime_ns))
    assert case.check(program, params=params).steps[0].reused == 0


@pytest.mark.parametrize("name", ["pivoting", "propagating"])
def test_a_rerun_takes_over_from_a_dead_client(case, name):
    program = PROGRAMS[name]
    whole = case.run(program, parts=4, output=case.directory / "whole").steps[0]
    stalled = case.inject(stall, {"do": "next", "index": 3} if name == "pivoting" else {"do": "round", "number": 4})
    script = f"""if True:
        import distributed, loadshare
        client = distributed.Client({case.client.scheduler.address!r})
        loadshare.cluster.run(
            client, {program!r}, inputs={case.inputs(program)!r}, output={str(case.output)!r}, parts=4,
            checkpoint_interval=0,
        )
    """
    with subprocess.Popen([sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": ":".join(sys.path)}) as other:
        try:
            eventually(stalled)
            if name == "pivoting":
                eventually(lambda: any(case.directory.glob("out.partial/*/0-4/[012]")))
            with pytest.raises(Error, match="another run is writing"):
                case.run(program, parts=4)
        finally:
            other.kill()
    assert not case.output.exists()
    eventually(lambda: not any(case.client.run(count_sites).values()))
    step = case.check(program, parts=4).steps[0]
    assert 1 <= step.reused <= 3 if name == "pivoting" else step.rounds == whole.rounds - 4


def test_an_input_that_changes_during_the_run(case):
    case.inject((case.directory / "edge" / "a.parquet").touch, {"do": "next"})
    with pytest.raises(Error, match="edge changed during the run"):
        case.run(PIVOTING)
    assert not case.output.exists()


@pytest.mark.parametrize(
    ("program", "arguments", "message"),
    [
        ("path(x, y) :- edge(x, y", {}, "expected"),
        ("path(x, w) :- edge(x, y).", {}, "`w`"),
        ("path(x) :- edge(x, y, z).", {}, "edge"),
        ("path(x) :- absent(x).", {}, "absent"),
        (PROPAGATING, {"strategy": "pivot"}, "does not apply"),
        (PIVOTING, {"strategy": "pipeline"}, "does not run on a cluster"),
        (PIVOTING, {"memory_limit": "lots"}, "not a size"),
        (PIVOTING, {"demand": "maybe"}, "true or false"),
        (PIVOTING, {"params": {"EDGE": 1}}, "more than once"),
        (PIVOTING, {"inputs": {"edge": "nowhere/*.parquet"}}, "no Parquet file matches"),
        (PIVOTING, {"inputs": {"edge": __file__}}, "cannot read"),
        (PIVOTING, {"inputs": {"egde": "x.parquet"}}, "no input egde: its inputs are edge"),
    ],
)
def test_a_bad_call_starts_nothing(case, program, arguments, message):
    requests = case.inject(fail, {})
    with pytest.raises(Error, match=message):
        case.run(program, **arguments)
    assert requests() == 0
    assert not list(case.directory.glob("out*"))


def test_files_with_other_columns_are_refused(case):
    with pytest.raises(Error, match="the files of edge differ"):
        case.run(PIVOTING, inputs={"edge": [case.directory / "edge", case.directory / "seed"]})


def test_a_rule_that_fails_is_not_retried(case):
    tasks = case.inject(int, {"do": "task"}, times=9)
    with pytest.raises(Error, match="by zero"):
        case.run("n(1 / (strlen(x) - strlen(x))) :- seed(x).", parts=1)
    assert tasks() == 1
    assert not case.output.exists()


def test_another_version_is_refused(case):
    address = min(case.client.nthreads())
    case.client.run(pretend_version, "0.0.1", workers=[address])
    with pytest.raises(Error, match=f"the worker {address} has loadshare 0.0.1, and the client has loadshare"):
        case.run(PIVOTING)


@pytest.mark.parametrize("file", ["out/notes.txt", "out/path/mine.parquet", "out.partial/notes.txt"])
def test_other_files_are_never_replaced(case, file):
    case.run(PIVOTING)
    mine = case.directory / file
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(Error, match="holds"):
        case.run(PIVOTING)
    assert mine.read_text() == "mine"


def test_a_task_s_inputs_count_against_its_limit_as_they_are_read(case):
    case.write("note", pa.table({"body": [f"{n}{'x' * 5000}" for n in range(4000)]}))
    started = case.inject(int, {"do": "finish"})
    with pytest.raises(Error, match="the input `note`.* does not fit in memory_limit"):
        case.run("size(max(strlen(t))) :- note(t).", memory_limit="4MB", parts=1)
    assert started() == 0


def test_the_planning_of_a_task_can_be_stopped():
    session = _engine.Session()
    session.call("parse", program="r(0). " + " ".join(f"r(x + {n}) :- r(x), x < -{n}." for n in range(1, 6000)))
    session.call("prepare")

    def press_control_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.plan_task(press_control_c, step=0, index=0, count=1)
    with pytest.raises(Error, match="lacks its task"):
        session.call("finish")
