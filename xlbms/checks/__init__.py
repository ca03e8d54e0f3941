"""The findings on the data and on a fit. A warning needs a departure beyond chance, and large enough to matter."""
