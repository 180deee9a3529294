"""The OS process of an agent in a coordinated run: its main loop, and its sockets to neighbours and coordinator."""
