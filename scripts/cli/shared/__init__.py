"""What several commands share.

`options` has the common flags, warnings and the opening of a scenario. `running` is a run from the command line, with
the bar in `progress`. `recorded` chooses the traces that `report` and `export` draw.
"""
