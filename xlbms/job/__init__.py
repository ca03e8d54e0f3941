"""From data and settings to a report: read and check, sample, price, and exhibit. Every front end calls this."""
