"""Where fits, uploads and published tariffs are kept: in SQLite, or in Redis."""
