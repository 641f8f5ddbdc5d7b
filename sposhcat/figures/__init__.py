"""Every plot and sheet."""
