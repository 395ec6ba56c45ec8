"""Human scores: reading them, comparing raters, and calibrating to them."""
