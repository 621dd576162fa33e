"""The bid method: implicit best-response dynamics over all bids, for any rules and any N."""
