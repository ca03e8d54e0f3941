"""The model set against the data. A doubt needs a departure that is both beyond chance and large enough to matter."""
