"""Clock fitting, sampling, samples back to a gate, and file formats."""
