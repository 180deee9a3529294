"""A shift in the warehouse: goals keep coming, robots are cancelled, held, removed and carried, and people linger.

Give the minutes and the seed. In the end the disturbances freeze, and every robot with a way must arrive.
"""

import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import psutil
import shapely
from fleet_rig import Fleet
from lifelong import filled
from measure import print_table

from swarmcbf.scenarios.arrays import Floats, norm

ROBOTS, PEOPLE, RADIUS = 30, ("Ada", "Bo"), 0.3
BETWEEN_EVENTS, LONG_STAND, LAST_TRIPS = 15.0, 10.0, 400.0  # s
NEAR, COMES_WITHIN = 8 * RADIUS, 60.0  # m; s
CREEP = 0.1  # m/s, above which a robot does not stand
OUTSIDE = -50.0  # m, where people wait for their turn


class Shift:
    def __init__(self, seed: int) -> None:
        tables, self.places = filled(3, 4, ROBOTS)
        self.fleet = Fleet(tables | {"seed": seed, "movers": [{"id": name, "max_speed": 0.6} for name in PEOPLE]})
        self.random = np.random.default_rng(seed)
        self.dt = self.fleet.swarm.scenario.dt
        self.goals = self.fleet.swarm.goals.copy()
        self.spots = np.full((len(PEOPLE), 2), OUTSIDE)  # around which each person potters
        self.people = np.hstack([self.spots, 0 * self.spots])
        self.busy: set[int] = set()  # cancelled, held or removed
        self.agenda: list[tuple[float, Callable[[], None]]] = []
        self.counts, self.reasons, self.untrue = Counter[str](), Counter[str](), list[str]()
        self.set_out, self.stood_since = np.zeros(ROBOTS), np.zeros(ROBOTS)
        self.awaited: list[tuple[int, Floats, float]] = []  # a robot, where another waits for it, and since when
        self.unconfirmed = 0
        self.stood_at = self.fleet.positions.copy()
        self.longest_trip, self.least_to_people = 0.0, np.inf
        self.status = self.fleet.step(None, self.people).status

    def step(self, is_disturbed: bool) -> None:
        fleet = self.fleet
        if is_disturbed:
            if self.random.random() < self.dt / BETWEEN_EVENTS:
                self._disturb()
            due = [action for time, action in self.agenda if time <= fleet.time]
            self.agenda = [entry for entry in self.agenda if entry[0] > fleet.time]
            for action in due:
                action()
        self._potter()
        result = fleet.step(self.goals, self.people)
        self.status = result.status
        self.people[:, :2] += self.people[:, 2:] * self.dt
        self.least_to_people = min(self.least_to_people, self._gaps_from(self.people[:, :2]).min())
        self._check_reasons(result.reason)
        if not is_disturbed:
            return
        for robot in np.flatnonzero(result.arrived).tolist():
            if robot not in self.busy:
                self.counts["goals"] += 1
                self.longest_trip = max(self.longest_trip, fleet.time - self.set_out[robot])
                self._send(robot)

    def _send(self, robot: int) -> None:
        self.goals[robot] = self.random.choice(self.places[norm(self.places[:, None] - self.goals).min(axis=1) > 0.1])
        self.set_out[robot] = self.fleet.time

    def _gaps_from(self, points: Floats) -> Floats:
        """To the nearest robot on the floor."""
        present = self.fleet.positions[np.array(self.status) != "absent"]
        return np.asarray(norm(points[:, None] - present).min(axis=1) - 2 * RADIUS)

    def _free_place(self) -> Floats:
        """As far from robots and people as any."""
        gaps = np.minimum(
            self._gaps_from(self.places), norm(self.places[:, None] - self.spots).min(axis=1) - 2 * RADIUS
        )
        return np.asarray(self.places[self.random.choice(np.argsort(-gaps)[:4])])

    def _disturb(self) -> None:
        fleet, kind = self.fleet, str(self.random.choice(["cancel", "hold", "remove", "carry", "linger"]))
        robot = int(self.random.choice(sorted(set(range(ROBOTS)) - self.busy)))
        person = int(self.random.integers(len(PEOPLE)))
        self.counts[kind] += 1

        def move_person(spot: Floats | float) -> None:
            self.spots[person] = self.people[person, :2] = spot

        def undo() -> None:
            self.busy.remove(robot)
            if kind == "cancel":
                self._send(robot)
            elif kind == "remove":
                fleet.put(robot, self._free_place())
            fleet.pilot.order("add" if kind == "remove" else "resume", [str(robot)])

        later = fleet.time + self.random.uniform(5, 60)
        if kind == "carry":
            fleet.put(robot, self._free_place())
        elif kind == "linger":
            move_person(self._free_place())
            self.agenda.append((later, lambda: move_person(OUTSIDE)))
        else:
            fleet.pilot.order(kind, [str(robot)])  # type: ignore[arg-type]
            self.busy.add(robot)
            self.agenda.append((later, undo))

    def _potter(self) -> None:
        """People walk into nobody."""
        if self.fleet.steps % round(1 / self.dt) == 0:
            self.people[:, 2:] = self.spots + self.random.uniform(-0.15, 0.15, self.spots.shape) - self.people[:, :2]
        here, there = (self._gaps_from(self.people[:, :2] + ahead * self.people[:, 2:]) for ahead in (0, self.dt))
        self.people[(there < here) & (there < 0.1), 2:] = 0.0

    def _standing(self) -> dict[str, Floats]:
        """The bodies that will not make way."""
        held = {str(k): self.fleet.positions[k] for k, status in enumerate(self.status) if status == "held"}
        return held | dict(zip(PEOPLE, self.people[:, :2], strict=True))

    def has_a_way(self, robot: int) -> bool:
        room, needed = self.fleet.swarm.room, RADIUS + self.fleet.swarm.scenario.barrier.margin
        assert room is not None
        discs = shapely.buffer(shapely.points(list(self._standing().values())), RADIUS + needed)
        regions = shapely.get_parts(shapely.difference(room.floor, shapely.union_all([room.grown(needed), *discs])))
        own = regions[shapely.distance(regions, shapely.Point(self.fleet.positions[robot])).argmin()]
        return bool(own.contains(shapely.Point(self.goals[robot])))

    def _check_reasons(self, reasons: list[str]) -> None:
        """Once a second, for each robot that has somewhere to go and has stood for long."""
        fleet = self.fleet
        has_moved = (norm(fleet.positions - self.stood_at) > RADIUS / 2) | (norm(fleet.states[:, 2:]) > CREEP)
        self.stood_at[has_moved] = fleet.positions[has_moved]
        self.stood_since[has_moved | np.isin(self.status, ["arrived", "idle", "held", "absent"])] = fleet.time
        if fleet.steps % round(1 / self.dt):
            return
        self._check_awaited()
        for robot in np.flatnonzero(fleet.time - self.stood_since >= LONG_STAND).tolist():
            self.reasons[re.sub(r" (robots? |Ada|Bo).*", " …", reasons[robot])] += 1
            if not self._is_true(robot, reasons[robot]):
                self.untrue.append(f"t = {fleet.time:.0f} s, robot {robot}, {self.status[robot]}: {reasons[robot]}")

    def _is_true(self, robot: int, reason: str) -> bool:
        """Judged by where the named bodies really are."""
        standing, positions = self._standing(), self.fleet.positions
        names = re.findall(r"\d+|Ada|Bo", reason)
        if not names or any(name.isdigit() and self.status[int(name)] == "absent" for name in names):
            return False
        places = np.array([standing[name] if name in standing else positions[int(name)] for name in names])
        if reason.startswith("Its goal is taken"):
            return bool((norm(places - self.goals[robot]) < 3 * RADIUS + 0.2).all())
        if reason.startswith("No way is known"):
            return not self.has_a_way(robot) or bool(set(names) & set(standing))
        is_near = bool((norm(places - positions[robot]) < NEAR).all())
        if reason.startswith("It waits for") and not is_near and names[0] not in standing:
            self.awaited.append((int(names[0]), positions[robot].copy(), self.fleet.time))
            return True
        return is_near

    def _check_awaited(self) -> None:
        """A robot may have its turn while still far off. It should then come by, unless a new plan says otherwise."""
        still = [
            (robot, place, time)
            for robot, place, time in self.awaited
            if norm(self.fleet.positions[robot] - place) > NEAR
        ]
        self.awaited = [entry for entry in still if self.fleet.time - entry[2] < COMES_WITHIN]
        self.unconfirmed += len(still) - len(self.awaited)

    def short_with_a_way(self) -> list[int]:
        under_way = (k for k, status in enumerate(self.status) if status in ("moving", "waiting", "blocked"))
        return [robot for robot in under_way if self.has_a_way(robot)]

    def run(self, minutes: float) -> list[float]:
        """Returns the process's memory after each minute, in MB."""
        memory = []
        while self.fleet.time < 60 * minutes:
            self.step(is_disturbed=True)
            if self.fleet.steps % round(60 / self.dt) == 0:
                memory.append(psutil.Process().memory_info().rss / 2**20)
                print(len(memory), self.counts["goals"], len(self.untrue), round(memory[-1], 1), file=sys.stderr)
        while self.fleet.time < 60 * minutes + LAST_TRIPS and self.short_with_a_way():
            for _ in range(round(5 / self.dt)):
                self.step(is_disturbed=False)
        return memory


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    minutes, seed = map(int, [*sys.argv[1:], *("60", "0")[len(sys.argv) - 1 :]])
    memory = (shift := Shift(seed)).run(minutes)
    print(dict(shift.counts), dict(shift.reasons), *shift.untrue[:40], sep="\n")
    results = {
        "Goals reached": shift.counts["goals"],
        "Longest trip (s)": f"{shift.longest_trip:.0f}",
        "Least gap to a robot, and to a person (m)": f"{shift.fleet.least_gap:.3f}, {shift.least_to_people:.3f}",
        "Left short with a way": len(shift.short_with_a_way()),
        "Reasons checked, unconfirmed and untrue": f"{shift.reasons.total()}, {shift.unconfirmed}, {len(shift.untrue)}",
        "Memory after a sixth, and at the end (MB)": f"{memory[minutes // 6]:.0f}, {memory[-1]:.0f}",
    }
    print_table(list(results), [list(results.values())])
