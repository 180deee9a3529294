"""One simulated run without files, as a job for a worker. Sweeps and certificates of missions are made of trials.

`trial` runs it. `users_code` brings a user's controller and classes to a worker, for any kind of job. `fingerprint`
tells whether that code has changed since a sweep last ran.
"""
