from quick_runs import quick, server  # noqa: F401
