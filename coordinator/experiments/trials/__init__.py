"""Many simulated runs without files, spread over workers. Sweeps and certificates of missions are made of them."""
