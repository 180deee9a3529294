"""Many runs or samples on many workers: sweeps, certificates of safety, and the pool that does their jobs."""
