"""Exact, bounded-amplitude RF pulses for any gate on two coupled spins."""
