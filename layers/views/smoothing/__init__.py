"""Views of smoothed ratios."""
