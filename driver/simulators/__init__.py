"""Simulated generators that speak SCPI. They share no encoding code with the drivers."""

from softspin.driver.simulators.faults import Fault
from softspin.driver.simulators.playback import Playback
from softspin.driver.simulators.server import MODELS, Simulator

__all__ = ["MODELS", "Fault", "Playback", "Simulator"]
