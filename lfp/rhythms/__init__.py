"""What the analyses of continuous rhythms share: periods, montages and band-pass filters."""
