"""Recording a run, and reading and replaying its trace."""
