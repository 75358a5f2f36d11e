"""Speed and memory, each job beside its peer. Run with `make bench`."""
