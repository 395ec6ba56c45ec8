"""Statistics as report sections, figures, tables and an R script."""
