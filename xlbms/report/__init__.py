"""A report as a list of exhibits, and as JSON. The terminal, the page and the workbooks all show these."""
