"""swarmcbf new"""

import math
from pathlib import Path
from typing import Any

import click

from swarmcbf.cli.shared.options import Positive, warn
from swarmcbf.scenarios.errors import InputError, MapAloneError, naming, suggest

GENERATORS = {
    "circle": "Robots on a circle swap places with their opposites.",
    "random": "Random starts and goals in a square.",
}


@click.command(context_settings={"show_default": True})
@click.argument("kind", required=False)
@click.option("--from", "source", metavar="FILE", help="Convert this file to a scenario, or place robots on this map.")
@click.option(
    "--robots", type=click.IntRange(min=1), default=10, help="How many; from a file of robots, the first so many."
)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=0)
@click.option("--radius", type=Positive(), default=0.3, help="Of each robot, in m.")
@click.option("--max-accel", type=Positive(), default=1.0, help="Per axis, in m/s².")
@click.option("--max-speed", type=Positive(), default=2.0, help="In m/s.")
@click.option("--size", type=Positive(), help="The square's side or the circle's diameter, in m. [default: roomy]")
@click.option("--area", type=Positive(), help="The same, given as an area in m².")
@click.option("--spacing", type=Positive(), help="The least distance between two starts, or two goals, in m.")
def new(
    kind: str | None,
    source: str | None,
    robots: int,
    seed: int,
    size: float | None,
    area: float | None,
    spacing: float | None,
    **body: Any,
) -> None:
    """Print a commented scenario file: circle, random or a built-in. Without KIND, list them."""
    from swarmcbf.scenarios.files.reading import builtins

    ready_made = builtins()
    if source is not None:
        if kind is not None:
            raise InputError("give a KIND or --from, not both")
        chosen = {key: value for key, value in body.items() if _is_given(key)}
        click.echo(_converted(source, robots, seed, chosen, spacing).encode(), nl=False)
    elif kind is None:
        about = GENERATORS | {name: text.splitlines()[0].removeprefix("# ") for name, text in ready_made.items()}
        click.echo("\n".join(f"{name:<14}{line}" for name, line in about.items()))
    elif kind in ready_made:
        _refuse_options(kind, but=("kind",))
        click.echo(ready_made[kind].encode(), nl=False)
    elif kind in GENERATORS:
        from swarmcbf.scenarios.files.generation.new_scenes import generate
        from swarmcbf.scenarios.schema import Body

        if area is not None:
            if size is not None:
                raise InputError("--size and --area say the same thing; give one of them")
            size = math.sqrt(area if kind == "random" else 4 * area / math.pi)
        click.echo(generate(kind, robots, Body(**body), size, spacing, seed).encode(), nl=False)
    else:
        raise InputError(f"there is no scenario {kind!r}; {suggest(kind, [*GENERATORS, *ready_made])}")


def _converted(source: str, robots: int, seed: int, body: dict[str, float], spacing: float | None) -> str:
    """Another project's file is printed even if it cannot run as it is, so that it can be mended."""
    from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map
    from swarmcbf.scenarios.files.loading import resolve
    from swarmcbf.scenarios.files.reading import is_imported, read_tables
    from swarmcbf.scenarios.files.text_files import path_from
    from swarmcbf.scenarios.files.toml_text import tables_text

    with naming(source):
        try:
            tables = read_tables(source, to_fill_in=True)
        except MapAloneError:
            if _is_given("size") or _is_given("area"):
                raise InputError("--size and --area are for circle and random; a map has its own") from None
            tables = scene_on_map(Path(source), robots, seed, body, spacing, warn)
            resolve(tables, (), Path())
            return f"# The path of the map counts from this file's folder.\n{tables_text(tables)}"
    _refuse_options(source, but=("source", "robots"))
    if _is_given("robots") and isinstance(tables.get("robots"), list):
        tables["robots"] = tables["robots"][:robots]
    elif _is_given("robots") and isinstance(tables.get("generate"), dict):
        tables["generate"]["robots"] = robots
    with naming(source):
        try:
            resolve(tables, (), Path(source).parent)
        except InputError as error:
            if not is_imported(source):
                raise
            warn(f"this scenario cannot run yet: {error}")
    if isinstance(tables.get("map"), str):
        tables["map"] = path_from(Path(source).parent, tables["map"].strip()).as_posix()
    return tables_text(tables)


def _is_given(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) is click.core.ParameterSource.COMMANDLINE


def _refuse_options(fixed: str, but: tuple[str, ...]) -> None:
    for name in click.get_current_context().params:
        if name not in but and _is_given(name):
            raise InputError(f"--{name.replace('_', '-')} is for circle and random; {fixed} is a fixed file")
