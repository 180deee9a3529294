"""The compiled step. Where a C file names NumPy code, that is its reference, and gives the same numbers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarmcbf.agents.kernel import _kernel as compiled
else:
    try:
        import swarmcbf.agents.kernel._kernel as compiled
    except ModuleNotFoundError:  # there was no compiler
        compiled = None

IS_BUILT = compiled is not None

__all__ = ["IS_BUILT", "compiled"]
