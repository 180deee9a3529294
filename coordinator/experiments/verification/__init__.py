"""Certificates of safety. What a robot computes for one is in `agents/verification`.

`instants` certifies sampled states, as the paper does. Its `verifiers` evaluate them, and `violations` counts the bad
ones. `missions` certifies whole runs. `bounds` has the confidence intervals, `certificate` the file's fields and its
words, and `saving` the folder with the worst cases.
"""
