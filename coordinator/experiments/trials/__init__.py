"""One simulated run without files, as a job for a worker, and the user's code that a job takes along."""
