"""What people look at in a browser: the report of a finished run, and the live page with its console."""
