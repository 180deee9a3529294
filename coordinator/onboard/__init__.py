"""The coordinator of robots that run on board. They do not depend on it; their own code is in agents/onboard.

It has three parts:
- The peer, which talks to the robots, with no I/O and no clock. coordinator_peer.py is its step, and makes a record
  of each. fleet_state.py keeps what was heard, and mirror.py a copy of the goals and orders in that. dispatching.py
  gives targets, and order_relay.py passes on an operator's orders.
- The fleet, which runs the peer. fleet.py is the interface, remote_fleet.py has sockets, and simulation.py has
  simulated robots on a faulty network. local_fleet.py starts the robots of `run --onboard`.
- The watch, which takes the fleet's records until the run is over, in watching.py. judge.py makes control steps of
  them, from the pieces of timeline.py and instants.py. scoring.py adds leases and gaps in the record to the scorer.
"""
