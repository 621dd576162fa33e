"""The mean-field model: one round forward and backward, welfare and the certificate."""
