"""Helpers that the tests share."""

import pytest

pytest.register_assert_rewrite("support.commands", "support.lan", "support.ramming")
