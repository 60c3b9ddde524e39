"""Compiling and caching kernels, threads, memory, the cluster and progress. It knows nothing of fish."""
