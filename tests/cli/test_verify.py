import json
import re
from pathlib import Path

import pytest
from distributed import LocalCluster

from support.commands import document, swarmcbf
from support.scenes import save
from swarmcbf.coordinator.experiments.cluster import dask_executor
from swarmcbf.scenarios.errors import RunError


@pytest.mark.extended
def test_paper_verify(tmp_path, pictures):
    certificate = document("verify", "paper-verify", "--validate", "--out", "out")
    theorem, direct, validation = (certificate[key] for key in ("theorem", "direct", "validation"))
    assert theorem["confidence"] == 0.9 and certificate["samples"] == 2000
    assert (
        0 < theorem["lower"] < direct["lower"] < direct["violations"] / 2000 < direct["upper"] < theorem["upper"] < 0.25
    )
    assert len(validation["violations"]) == 100 and theorem["lower"] < validation["rate"] < theorem["upper"]
    assert (tmp_path / "out/validation.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((tmp_path / "out/certificate.json").read_text()) == certificate

    assert document("verify", "out/certificate.json", "--validate") == certificate
    step = document("step", "out/worst-1.toml", "--engine", "inline")
    assert step["worst_violation"] == pytest.approx(certificate["worst"][0]["violation"])


@pytest.mark.extended
def test_workers_and_a_dask_cluster_give_the_certificate_of_one_process():
    job = ("verify", "paper-verify", "--samples", 7000, "--set", "verification.penalty=0.1")
    alone = document(*job, "--workers", 1)
    assert document(*job, "--workers", 2) == alone
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert document(*job, "--scheduler", cluster.scheduler_address) == alone
        assert cluster.scheduler.n_tasks > 1


@pytest.mark.extended
def test_a_users_function_in_both_engines(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def control(states):\n    print('hello')\n    assert states[0, 0] < 3\n    return -2 * states[:, 2:]\n"
    )
    job = ("verify", "paper-verify", "--samples", 200, "--controller", "mine:control")
    certificate = document(*job, "--out", "out", status=1)
    assert 0 < certificate["unevaluated"] < certificate["direct"]["violations"] < 200
    assert document(*job, "--engine", "processes", status=1) == certificate
    assert "--controller" in swarmcbf("verify", "out/certificate.json", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("verify paper-verify --samples 0", "verification.samples"),
        ("verify paper-verify --beta 1", "verification.beta: 1.0 cannot be used"),
        ("verify paper-verify --beta 0.25", "add up to 1"),
        ("verify paper-verify --controller nowhere:f", "cannot import nowhere"),
        ("verify paper-verify --engine processes --samples 3 --set verification.max_distance=0.1", "too small"),
        ("bounds --support 5 --samples 4 --beta 0.1", "from 0 to 4"),
    ],
)
@pytest.mark.extended(but_every=5)
def test_bad_input(tmp_path, arguments, words):
    assert words in swarmcbf(*arguments.split(), status=2).stderr
    assert not any(tmp_path.iterdir())


def test_bounds():
    answer = document("bounds", "--support", 7, "--samples", 500, "--beta", 0.01)
    assert answer == pytest.approx({"lower": 0.002156871016720606, "upper": 0.0417960173411154})


@pytest.mark.extended
def test_workers_load_a_file_that_cannot_be_pickled():
    Path("mine.py").write_text(
        "import threading\nlock = threading.Lock()\n"
        "def control(states):\n    with lock:\n        return -states[:, 2:]\n"
    )
    job = "verify", "paper-verify", "--samples", 50, "--controller", "mine.py:control"
    assert document(*job, "--workers", 2) == document(*job, "--workers", 1)


@pytest.mark.extended
@pytest.mark.parametrize("kind", ["--samples", "--missions"])
def test_a_controller_that_only_raises_leaves_the_earlier_certificate(tmp_path, kind):
    Path("mine.py").write_text("def control(states):\n    raise ValueError('a typo')\n")
    job = "verify", save({"dt": 0.1, "duration": 0.3, "generate": {"robots": 2}}, tmp_path), kind, 3, "--workers", 1
    swarmcbf(*job, "--out", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    done = swarmcbf(*job, "--out", "out", "--overwrite", "--controller", "mine.py:control", status=1)
    assert "a typo" in done.stdout and "earlier results in out are kept" in done.stderr
    assert before == {path: path.read_bytes() for path in Path("out").iterdir()}


@pytest.mark.extended
def test_a_dask_worker_of_another_version_is_refused_whenever_it_joins(tmp_path):
    (other := tmp_path / "other/swarmcbf-0.1.0.dist-info").mkdir(parents=True)
    (other / "METADATA").write_text("Metadata-Version: 2.1\nName: swarmcbf\nVersion: 0.1.0\n")
    words = r"worker has swarmcbf 0\.1\.0, and this is"
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        with dask_executor(cluster.scheduler_address) as pool, cluster.get_client() as client:
            assert pool.submit(abs, -1).result() == 1
            client.run(lambda: __import__("sys").path.insert(0, str(other.parent)))
            with pytest.raises(RunError, match=words):
                pool.submit(abs, -1).result()
        for command in ("verify", "sweep"):
            said = swarmcbf(command, "paper-verify", "--scheduler", cluster.scheduler_address, status=3).stderr
            assert re.search(words, said)
    assert not Path("runs").exists()
