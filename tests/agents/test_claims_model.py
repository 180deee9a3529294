"""Spin searches every schedule of claims.pml, within the bounds that each case sets."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

pytestmark = [
    pytest.mark.background,
    pytest.mark.extended,
    pytest.mark.timeout(900),
    pytest.mark.skipif(not shutil.which("spin"), reason="it needs the program spin"),
]
MODEL = Path(__file__).with_name("claims.pml")
PLAIN_SEARCH = "-DSAFETY", "-DNOREDUCE", "-DNOFAIR", "-DNOCOMP"


def search(*flags, optimisation):
    """The number of faults found, and of states seen."""
    subprocess.run(["spin", *(f"-D{flag}" for flag in flags), "-a", MODEL], check=True)
    subprocess.run(["cc", optimisation, "-w", *PLAIN_SEARCH, "-o", "pan", "pan.c"], check=True)
    said = subprocess.run(["./pan", "-m1000000", "-E"], capture_output=True, text=True, check=False).stdout
    faults, states = int(re.search(r"errors: (\d+)", said)[1]), float(re.search(r"(\S+) states, stored", said)[1])
    assert "too small" not in said and (faults or "Search not completed" not in said)
    return faults, states


@pytest.mark.parametrize(
    ("bounds", "cuts"),
    [
        ((), ["NO_MAJORITY", "NO_OLDER_CLAIMS"]),
        (("WITNESS_RESTARTS=1", "CLAIMS_0=1"), ["NO_SILENCE", "NO_WAIT_FOR_A_MAJORITY"]),
        (("NEW_WITNESSES=3", "CLAIMS_0=1"), ["NO_MAJORITY"]),
        (("POWER_CUTS=1", "CLAIMS_0=1"), ["NO_ROLL_CALL", "NO_FRESHNESS"]),
        (("FORGOTTEN_LIFE", "NEW_LIVES=1"), ["NO_CLOCK"]),
        (("NEW_LIVES=2",), ["NO_RESERVATION"]),
        (("NEW_LIVES=2", "REMOVAL"), ["NO_WAIT_BEFORE_FREEING"]),
    ],
    ids=[
        "claims",
        "a witness restarts",
        "a first start",
        "a power cut",
        "a life that the witnesses have forgotten",
        "a robot restarts twice",
        "removal and adding",
    ],
)
def test_the_rules_hold_and_each_is_needed(bounds, cuts):
    faults, states = search(*bounds, optimisation="-O2")
    print(f"{states:,.0f} states")
    assert faults == 0 and states > 10_000
    assert [search(*bounds, cut, optimisation="-O1")[0] for cut in cuts] == [1] * len(cuts)
