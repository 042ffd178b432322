"""A result as HTML and SVG: report.html, and the parts that the dashboard shares with it."""
