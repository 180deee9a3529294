"""The swarmcbf command: flags, printing and exit statuses. The work itself is done in the other packages.

`main` lists the subcommands, and turns an error into a message and an exit status.
"""
