"""Views of rates and raw ratios."""
