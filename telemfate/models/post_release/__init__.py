"""Mortality after capture and release, apart from the background: a mixture after Benoît et al. (2012, 2015)."""
