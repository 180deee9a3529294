"""An agent that is written from docs/reference/protocol.md alone, and uses no code of swarmcbf.

It plays a planar double integrator with a fixed `desired` input: `primal` with a number of rounds, the braking
barrier, no guard, lockstep, no keys. It expects no faults, and fails on any message that the page does not list.
"""

import contextlib
import secrets
import time
from importlib.metadata import version

import msgpack
import numpy as np
import zmq

from support.oracles import HUGE, solve_qp

RELEASE = version("swarmcbf")  # your own agent names the one that it was written for
SOLVER = "daqp"
PATIENCE = 60  # seconds for any one wait, so that a broken swarm fails and does not hang
FIELDS = {
    "welcome": "run index scenario record keys",
    "refusal": "reason",
    "pulse": "",
    "directory": "addresses",
    "sense": "step state seen seen_states lost budget keep_outs target movers halted proposed twist",
    "note": "run sender step kind round values",
    "stop": "completed",
}


def decode(frame):
    release, kind, *fields = msgpack.unpackb(frame)
    assert release == RELEASE and kind in FIELDS, (release, kind)
    return kind, dict(zip(FIELDS[kind].split(), fields, strict=True))  # fails on a field too many or too few


class Agent(contextlib.ExitStack):
    def __init__(self, robot, coordinator):
        super().__init__()
        self.context = zmq.Context()
        self.callback(self.context.destroy, linger=0)
        self.dealer, self.pull = self.context.socket(zmq.DEALER), self.context.socket(zmq.PULL)
        self.dealer.connect(f"tcp://{coordinator}")
        self.pull.bind("tcp://127.0.0.1:*")
        self.id, self.incarnation, self.run, self.next_hello = str(robot), secrets.randbelow(2**62), 0, 0
        self.inbox, self.notes, self.pushes, self.lambdas, self.records = {}, {}, {}, {}, []

    def wait(self, condition):
        """Every wait says hello, which keeps the robot alive in the middle of a step too."""
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "the swarm fell silent"
            if time.monotonic() >= self.next_hello:
                hello = self.incarnation, self.id, self.pull.last_endpoint.decode(), self.run, SOLVER
                self.dealer.send(msgpack.packb([RELEASE, "hello", *hello]))
                self.next_hello = time.monotonic() + 0.25  # enough for a network.timeout above 1 s
            for socket in zmq.select([self.dealer, self.pull], [], [], 0.05)[0]:
                kind, message = decode(socket.recv())
                assert kind != "refusal" and (kind == "note") == (socket is self.pull), (kind, message)
                if kind == "note":
                    assert message["run"] == self.run and message["kind"] in ("state", "lambda", "mu"), message
                    self.notes[tuple(message[key] for key in ("sender", "step", "kind", "round"))] = message["values"]
                else:
                    self.inbox[kind] = message  # only the newest of each type counts

    def join(self):
        self.wait(lambda: "welcome" in self.inbox)
        welcome = self.inbox["welcome"]
        self.run, self.index, self.scenario, self.next_hello = welcome["run"], welcome["index"], welcome["scenario"], 0

    def play(self):
        """Answers every reading, and returns whether the run was completed."""
        while True:
            self.wait(lambda: "stop" in self.inbox or ("sense" in self.inbox and "directory" in self.inbox))
            if "stop" in self.inbox:
                assert not self.notes, f"notes that belong to no exchange: {self.notes}"
                return self.inbox["stop"]["completed"]
            sense = self.inbox.pop("sense")
            assert sense.pop("budget") is None and not (sense["lost"] or sense["halted"] or sense["keep_outs"]), sense
            self.step, self.turns, self.sent = sense["step"], [], 0
            outcome = self.primal(sense["state"], sense["seen"])
            record = {"robot": self.index, "serial": len(self.records), "solver": SOLVER, **sense}
            self.records.append(record | {"turns": self.turns, "outcome": outcome})
            log = msgpack.packb(self.records[-1]) if self.inbox["welcome"]["record"] else b""
            report = self.incarnation, self.step, outcome, self.sent, 0, log, ""
            self.dealer.send(msgpack.packb([RELEASE, "report", *report]))

    def exchange(self, kind, round_, peers, entries):
        """Sends each peer its row of `entries`, and returns the peers' rows."""
        for peer, values in zip(peers, entries.tolist(), strict=True):
            if peer not in self.pushes:
                self.pushes[peer] = self.context.socket(zmq.PUSH)
                self.pushes[peer].connect(self.inbox["directory"]["addresses"][peer])
            note = self.run, self.index, self.step, kind, round_, values
            self.pushes[peer].send(msgpack.packb([RELEASE, "note", *note]))
        due = [(peer, self.step, kind, round_) for peer in peers]
        self.wait(lambda: all(key in self.notes for key in due))
        received = np.reshape([self.notes.pop(key) for key in due], entries.shape)
        if peers:  # a record lists no exchange without partners
            self.turns.append([kind, round_, peers, entries.ravel().tolist(), received.ravel().tolist(), [], False])
        self.sent += len(peers)
        return received

    def share(self, state, peer, peer_state):
        """This robot's share h = a·u + c of a pair's braking constraint, as (*a, c)."""
        barrier, pair = self.scenario["barrier"], [self.scenario["robots"][robot] for robot in (self.index, peer)]
        dp, dv = np.split(state - peer_state, 2)
        r, accel = np.linalg.norm(dp), sum(robot["max_accel"] for robot in pair)
        gap = r - sum(robot["radius"] for robot in pair) - barrier["margin"]
        assert gap > 1e-3, "the root is continued in another way here"
        normal, root = dp / r, np.sqrt(2 * accel * gap)
        b, gradient = root + normal @ dv, accel * normal / root + (dv - (normal @ dv) * normal) / r
        return *-normal, -(gradient @ state[2:] + barrier["gain"] * b ** barrier["power"] / 2)

    def solve(self, a, c):
        """The local QP in (u, ρ). Returns u, the cost of ρ, and μ."""
        robot, count = self.scenario["robots"][self.index], len(c)
        linear = np.r_[-2 * np.array(robot["desired"]), np.full(count, self.scenario["control"]["penalty"])]
        box = np.full(2, robot["max_accel"])
        lower, upper = np.r_[-box, np.zeros(count)], np.r_[box, np.full(count, HUGE)]
        x, mu = solve_qp(np.ones(2 + count), linear, np.c_[a, -np.eye(count)], -c, lower, upper)
        rho = np.where(x[2:] > 1e-12, x[2:], 0)  # rounding must not cost the certificate
        return np.clip(x[:2], -box, box), float(rho @ (rho + linear[2:])), mu

    def primal(self, state, seen):
        """Algorithm 2. Returns the report's outcome."""
        robot, control = self.scenario["robots"][self.index], self.scenario["control"]
        states = self.exchange("state", 0, seen, np.tile(state, (len(seen), 1)))
        shares = np.reshape([self.share(np.array(state), *pair) for pair in zip(seen, states, strict=True)], (-1, 3))
        a, c = shares[:, :2], shares[:, 2]
        own = np.array([self.lambdas.get(peer, 0.0) if control["warm_start"] else 0.0 for peer in seen])
        worst = c + robot["max_accel"] * np.abs(a).sum(axis=1)
        theirs, their_worst = self.exchange("lambda", 0, seen, np.c_[own, worst]).T
        live = (worst + own - theirs >= 0) | (their_worst + theirs - own >= 0)  # the other wires are idle
        peers, a, c = np.array(seen)[live].tolist(), a[live], c[live]
        u, rho_first, mu = self.solve(a, c + (own - theirs)[live])
        rho = rho_first
        for k in range(control["rounds"]):
            gamma = control["step_size"] / (1 + k / (control["step_decay"] or np.inf))
            own[live] -= gamma * (mu - self.exchange("mu", k, peers, mu[:, None]).ravel())
            u, rho, mu = self.solve(a, c + own[live] - self.exchange("lambda", k + 1, peers, own[live, None]).ravel())
        self.lambdas = dict(zip(seen, own, strict=True))
        flags = True, rho == 0, False, False  # converged (only Algorithm 1 can fail to), certified, guarded, failed
        rounds = control["rounds"] if seen else 0
        pressed = [peer for peer, price in zip(peers, mu, strict=True) if price > 0]
        return [u.tolist(), robot["desired"], rho_first, rho, rounds, *flags, pressed, mu[mu > 0].tolist()]
