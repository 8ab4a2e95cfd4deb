"""Step 1 of a fit: a frame → columns → design matrix → counts per pattern; the survey design."""
