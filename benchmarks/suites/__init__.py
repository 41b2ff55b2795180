"""One module a suite. Each has `run(bench)`, which returns a `Report`."""
