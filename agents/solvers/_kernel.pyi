from swarmcbf.scenarios.arrays import Floats, Ints

def solve(
    desired: Floats,
    limit: Floats,
    a: Floats,
    c: Floats,
    weight: Floats,
    penalty: Floats,
    start: Ints,
    order: Ints,
    u: Floats,
    mu: Floats,
    rho: Floats,
    /,
) -> list[int]: ...
