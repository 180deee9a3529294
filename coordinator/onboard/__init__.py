"""The coordinator of robots on board: it hears, dispatches and judges them, and passes on orders.

Their launcher and their simulation are here too. Their own code is in agents/onboard.
"""
