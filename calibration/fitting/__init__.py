"""Fitting a place to its targets on the cohort twin: priors, the best fit, and posterior draws."""
