"""What people look at in a browser: the report of a finished run, and the live page with its console.

Both use the player in `report/`. `templates` fills in any page of ours, a sweep's too.
"""
