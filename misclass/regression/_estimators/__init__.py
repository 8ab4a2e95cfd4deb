"""The scikit-learn classes, which run the three steps and hold the result."""
