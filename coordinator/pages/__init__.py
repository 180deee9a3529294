"""What people look at: the figures and the page of a report, and the live page with its console."""
