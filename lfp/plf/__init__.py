"""Phase locking across trials."""
