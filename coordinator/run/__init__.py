"""A coordinated run: the order of things in a step, the orders that it takes, and when it is over.

Runs on board share the last two. How any run brakes and shuts down is in agents/plants/lifecycle.py.
"""
