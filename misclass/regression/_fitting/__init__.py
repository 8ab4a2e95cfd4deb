"""Step 2 of a fit: the likelihood and the priors, maximised or sampled."""
