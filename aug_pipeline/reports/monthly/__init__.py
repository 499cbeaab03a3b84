"""Reporting of monthly UG: summary text, HTML charts, a plot for the web UI, and workbook sheets."""
