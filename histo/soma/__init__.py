"""Cytoplasmic signal in somata, free of boutons and nucleus (Kajita and Mushiake, 2021)."""
