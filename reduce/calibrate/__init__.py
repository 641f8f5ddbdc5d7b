"""From a night of star samples, each camera's pointing, lens, PSF and photometry."""
