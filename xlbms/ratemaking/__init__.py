"""Only what sets a price. Start with pipeline.py, which calls the five steps in turn."""
