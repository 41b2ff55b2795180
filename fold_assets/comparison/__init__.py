"""Measuring recall: in every cycle, beside the baselines, and in the paper's experiments."""
