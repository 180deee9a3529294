"""The swarmcbf command: flags, printing and exit statuses. The work itself is done in the other packages."""
