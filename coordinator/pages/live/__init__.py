"""The server of --watch and --control, and an order's way from HTTP to the run. The scripts are in `../report/`."""
