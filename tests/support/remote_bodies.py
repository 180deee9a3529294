"""Wheeled bodies in a process of their own, in real time, and the plant through which a robot drives one.

They share no code with the product. Their socket is a file, so it needs no network.
"""

import itertools
import json
import math
import os
import selectors
import socket
import sys
import time

import numpy as np

import swarmcbf

TICK, TIME_OUT = 0.005, 0.15  # s. A body without commands brakes, as a base with a watchdog does


def asked(line, **question):
    line.send(json.dumps(question).encode())
    return json.loads(line.recv(65536))


class Body(swarmcbf.Plant):
    def __init__(self, scenario):
        (self._robot,) = scenario.robots
        self._line = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._line.connect(os.environ["BODIES"])

    def sense(self):
        return [asked(self._line, robot=self._robot.id)]

    def drive(self, twists, dt):
        asked(self._line, robot=self._robot.id, twist=twists[0].tolist())

    def stop(self):
        self.drive(np.zeros((1, 2)), 0)


def serve(path, starts, max_accel):
    """`starts` has a pose for each id."""
    poses, speeds = {name: list(pose) for name, pose in starts.items()}, dict.fromkeys(starts, 0.0)
    twists, least, done = dict.fromkeys(starts, (0.0, 0.0, -math.inf)), math.inf, time.monotonic()
    listener, selector = socket.create_server(path, family=socket.AF_UNIX), selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    while True:
        ready = selector.select(TICK)
        while done + TICK <= time.monotonic():
            done += TICK
            for name, pose in poses.items():
                speed, turn = twists[name][:2] if done - twists[name][2] < TIME_OUT else (0.0, 0.0)
                speeds[name] += min(max(speed - speeds[name], -max_accel * TICK), max_accel * TICK)
                pose[0] += speeds[name] * math.cos(pose[2]) * TICK
                pose[1] += speeds[name] * math.sin(pose[2]) * TICK
                pose[2] += turn * TICK
            least = min(least, *(math.dist(a[:2], b[:2]) for a, b in itertools.combinations(poses.values(), 2)))
        for key, _ in ready:
            if key.fileobj is listener:
                selector.register(listener.accept()[0], selectors.EVENT_READ)
                continue
            try:
                question = json.loads(key.fileobj.recv(65536))
                if "twist" in question:
                    twists[question["robot"]] = *question["twist"], done
                answer = poses[question["robot"]] if "robot" in question else {"poses": poses, "least": least}
                key.fileobj.send(json.dumps(answer).encode())
            except (OSError, ValueError):  # its robot was killed
                selector.unregister(key.fileobj).fileobj.close()


if __name__ == "__main__":
    serve(sys.argv[1], json.loads(sys.argv[2]), float(sys.argv[3]))
