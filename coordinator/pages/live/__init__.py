"""The live page of --watch and --control: its server, and the way of an order from HTTP to the run.

`server` has the routes, and decides who may use them. `live_run` turns steps into events and the list of robots.
`console` hands an order to the run, and `link` has the port and the secret. What the browser runs is in `../report/`.
"""
