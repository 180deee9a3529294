"""Sweeps: every combination of some settings, over many seeds, with a table and a report.

`plan` lists the runs, and `running` does them and writes runs.csv. For a sweep that goes on, `journal` keeps the
finished runs, `spot_check` repeats some, and `ownership` says which files may be replaced. `statistics` sums up the
runs of each setting, `tables` and `plots` show those numbers, and `findings` makes the words and the page.
"""
