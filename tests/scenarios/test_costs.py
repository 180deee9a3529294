"""Inputs whose cost could explode: each is refused at a stated limit, or handled in memory that fits the job."""

import resource

import networkx as nx
import numpy as np
import pytest

import swarmcbf
from support.commands import swarmcbf as command
from support.scenes import DATA, chained, circle, record, run, save, swarm_of
from swarmcbf.agents.verification.verifier import Verifier, evaluate_together
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.transport import run_all_exchanges
from swarmcbf.protocol.wire.messages import Chunk
from swarmcbf.scenarios.constraints.domain import with_domain
from swarmcbf.scenarios.rooms.corner_graph import shortest_path_tree
from swarmcbf.scenarios.rooms.obstacles import can_see
from swarmcbf.scenarios.rooms.sight_lines import SightLines
from swarmcbf.scenarios.swarm import Swarm

ONE = "robots = [{start = [-5, -5], goal = [-3, -5]}]\n"


def within(megabytes):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 2**20,) * 2)}


def one_group(members):
    robots = [{"start": [k % 40, k // 40], "goal": [k % 40, k // 40 + 0.3]} for k in range(members)]
    groups = [{"members": list(range(members)), "distance": 100}]
    return {"robots": robots, "groups": groups, "duration": 0.04, "control": {"method": "admm"}}


def boxes(count):
    listed = (f'{{kind = "box", centre = [{3 * (k % 300)}, {3 * (k // 300)}], size = [1, 1]}}' for k in range(count))
    return f"{ONE}obstacles = [{','.join(listed)}]"


@pytest.mark.extended
@pytest.mark.parametrize(("members", "megabytes"), [(250, 700), (1000, 1200)])
def test_a_large_group_runs_in_little_memory(members, megabytes, tmp_path):
    run = "run", save(one_group(members), tmp_path), "--engine", "inline", "--no-report"
    assert "in 2 steps" in command(*run, status=1, **within(megabytes)).stdout


@pytest.mark.parametrize("words", ["run", "run --engine inline --trace", "verify"])
def test_a_large_group_is_refused_where_its_messages_are_needed(words, tmp_path):
    assert "past the limit of 4,000,000" in command(*words.split(), save(one_group(250), tmp_path), status=2).stderr


@pytest.mark.parametrize("control", [{"rounds": 3}, {"method": "admm"}])
def test_groups_give_the_same_without_their_messages(control, tmp_path):
    tables = chained(**control) | {"duration": 0.5}
    summary, log = run(tables)
    steps = [step for step, _ in Trace(record(tables, tmp_path)).steps()]
    np.testing.assert_array_equal([[outcome.inputs for outcome in step.outcomes] for step in steps], log.inputs)
    assert sum(step.messages for step in steps) == summary.messages


@pytest.mark.extended
def test_running_out_of_memory_is_exit_3(tmp_path):
    tables = one_group(5000) | {"groups": [], "network": {"sensing_range": 1000}}
    said = command("run", save(tables, tmp_path), "--engine", "inline", status=3, **within(900)).stderr
    assert "not enough memory" in said


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.toml", boxes(100_000), "100,000 is past the limit of 50,000"),
        ("a.toml", ".".join("a" * 40_000) + " = 1", "line 1 has a dotted key past the limit of 16"),
        ("a.toml", ONE + "[" + " . ".join(['"a.b"'] * 3000) + "]", "line 2 has a dotted key"),
        ("a.toml", "name = " + "[" * 5000 + "]" * 5000, "not valid TOML"),
        ("a.toml", "name = " + "[" * 300 + "]" * 300, r"name: \[\[.* cannot be used"),
        ("a.toml", ONE + "x" * 100_000 + " = 1", r"xxx\.\.\.: unknown key"),
        ("a.yaml", (DATA / "input/yaml_alias_expansion.yaml").read_text(), "aliases expand past the limit"),
        ("a.yaml", "map: &a [*a]", "no finished anchor"),
        ("a.yaml", "map: " + "[" * 100_000, "nesting"),
        ("a.yaml", "map: {}\n" + "".join(f"k{k}: 1\n" for k in range(60_000)), "map.dimensions"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_at_a_stated_limit(name, text, words, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(swarmcbf.InputError, match=words) as caught:
        swarmcbf.load_scenario(name, ["seed=1"])
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (one_group(1500), "groups: the squares"),
        (one_group(7000) | {"groups": [], "defaults": {"max_speed": 100}}, "pairs of robots start within"),
        (one_group(20_000) | {"groups": [], "defaults": {"radius": 1000}}, "overlap"),
        (circle(2) | {"dt": 1e-6, "errors": {"position": 1e-3}}, "below the limit of 0.0005"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_tables_refused_at_a_stated_limit(tables, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarmcbf.build_scenario(tables)


def test_dots_in_text_and_comments_are_no_keys(tmp_path):
    (tmp_path / "a.toml").write_text(f'name = "{"a." * 40}"  # {"b." * 40}\n{ONE}')
    assert swarmcbf.load_scenario("a.toml").name == "a." * 40


def test_the_raster_changes_no_line_of_sight():
    rng = np.random.default_rng(0)
    walls = [{"kind": "wall", "points": rng.uniform(0, 3, (2, 2)) + rng.uniform(0, 30, 2)} for _ in range(60)]
    blocked = swarm_of({"robots": [{"start": [-5, -5], "desired": [0, 0]}], "obstacles": walls}).room.grown(0.2)
    starts, ends = rng.uniform(-5, 35, (2, 20_000, 2))
    clear = SightLines(blocked).are_clear(starts, ends)
    assert (clear == can_see(blocked, starts, ends)).all() and 0.05 < clear.mean() < 0.5


@pytest.mark.parametrize("seed", range(10))
def test_equally_short_paths_are_chosen_as_networkx_does(seed):
    """Released traces were made with its choice."""
    rng, graph = np.random.default_rng(seed), nx.empty_graph(60)
    edges = np.argwhere(np.triu(rng.random((60, 60)) < 0.06, 1))
    lengths = rng.integers(1, 3, len(edges)).astype(float)
    graph.add_weighted_edges_from((*edge, length) for edge, length in zip(edges.tolist(), lengths, strict=True))
    toward, distance = nx.dijkstra_predecessor_and_distance(graph, 59)
    parents, distances = shortest_path_tree(np.vstack([edges, edges[:, ::-1]]), np.tile(lengths, 2), 59)
    assert parents[:-1].tolist() == [toward.get(node, [59])[0] for node in range(59)]
    assert distances.tolist() == [distance.get(node, np.inf) for node in range(60)]


@pytest.mark.parametrize("sampler", ["sequential", "joint"])
@pytest.mark.parametrize(
    "tables",
    [
        circle(4, size=2.5, rounds=2),
        chained(rounds=2, guard=False) | {"barrier": {"kind": "none"}},
        circle(3, size=2.5, method="admm") | {"room": {"min": [-2, -2], "max": [2, 2]}},
    ],
)
def test_verifying_in_one_block_gives_what_the_robots_give_alone(tables, sampler):
    swarm = Swarm(with_domain(swarm_of(tables | {"verification": {"sampler": sampler, "max_distance": 2}}).scenario))
    chunk = Chunk(0, 0, 60)
    alone = run_all_exchanges([Verifier(swarm, robot, None).evaluate_samples(chunk) for robot in range(swarm.size)])
    assert len(alone[0].samples)
    for ours, theirs in zip(evaluate_together(swarm, None, chunk), alone, strict=True):
        np.testing.assert_equal(vars(ours), vars(theirs))
