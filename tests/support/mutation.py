"""Cuts a rule out of the real code, to show that a test would notice."""

import inspect
import sys
import textwrap


def cut_out(monkeypatch, owner, method, rule, instead):
    source = textwrap.dedent(inspect.getsource(getattr(owner, method)))
    assert rule in source
    defined = {}
    exec(source.replace(rule, instead), vars(sys.modules[owner.__module__]), defined)
    monkeypatch.setattr(owner, method, defined[method])
