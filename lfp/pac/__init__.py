"""Phase-amplitude coupling."""
