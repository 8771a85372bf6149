"""The HTML report, figures and exports."""
