"""Units, nuclei, spin systems, presets, the lab file and the base error."""
