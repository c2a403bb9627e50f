"""The commands, one a file. Each has `configure(parser)` and `run(args) -> Outcome`."""
