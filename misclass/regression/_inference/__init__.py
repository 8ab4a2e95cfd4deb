"""Step 3 of a fit: from a maximum or from draws to intervals, and checks of the fit."""
