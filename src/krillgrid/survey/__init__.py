"""The acoustic survey estimator. Internal."""
