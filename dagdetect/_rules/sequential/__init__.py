"""The sequential probability ratio test: its form, its model, and the walks of walk.py."""
