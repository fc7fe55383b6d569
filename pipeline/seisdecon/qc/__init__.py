"""Quality control: plots and reports."""
