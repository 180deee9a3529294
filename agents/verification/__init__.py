"""A robot's part in a certificate of single instants, without I/O. The bounds are the coordinator's.

`verifier` walks the stages: `sampling` draws safe states, `inputs` asks the controller under test, and `program` solves
the paper's scenario program. `local_view` has a robot's constraints, and whom it tells what.
"""
