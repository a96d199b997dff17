"""The sequential probability ratio test: its form, its model, and the walks behind it."""
