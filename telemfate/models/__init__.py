"""Likelihoods under one rate structure, one sampler and one optimiser. Nothing here knows of files or receivers."""
