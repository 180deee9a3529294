"""Many runs or samples on many workers: sweeps, and certificates of safety.

Both hand jobs to the `WorkerPool` of `worker_pool`, which decides where a job runs, and what follows if a worker dies.
`executors` starts its processes or connects to Dask. `progress` shows how far the jobs have come.
"""
