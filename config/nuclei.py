"""The spin-1/2 nuclei and their gyromagnetic ratios."""

import re
import unicodedata

from softspin.config.errors import SoftspinError, quoted, unknown_name

GAMMA_RAD_PER_S_T = {
    "1H": 2.6752218744e8,
    "13C": 6.728284e7,
    "15N": -2.71261804e7,
    "19F": 2.518148e8,
    "29Si": -5.3190e7,
    "31P": 1.08394e8,
}
"""As tabulated in Spinach (kernel/spin.m): CODATA 2018 and the Encyclopedia of NMR, 1996."""

_OTHER_SPINS = {
    "2H": "1",
    "6Li": "1",
    "7Li": "3/2",
    "10B": "3",
    "11B": "3/2",
    "12C": "0",
    "14N": "1",
    "16O": "0",
    "17O": "5/2",
    "23Na": "3/2",
    "27Al": "5/2",
    "35Cl": "3/2",
}


def parse_nucleus(name: object, field: str = "nucleus") -> str:
    """Turn "1H", "H1", "c13", "C-13" or "¹³C" into the standard name of a spin-1/2 nucleus."""
    plain = re.sub(r"[\s^_-]", "", unicodedata.normalize("NFKC", str(name)[:40]))
    match = re.fullmatch(r"(\d*)([A-Za-z]+)(\d*)", plain)
    standard = f"{match[1]}{match[3]}{match[2].capitalize()}" if match else plain
    if standard in GAMMA_RAD_PER_S_T:
        return standard
    if standard in _OTHER_SPINS:
        raise SoftspinError(
            f"{field} is {quoted(name)}, which has spin {_OTHER_SPINS[standard]}. A qubit needs "
            f"spin 1/2. Choose from: {', '.join(GAMMA_RAD_PER_S_T)}."
        )
    raise SoftspinError(f"{field}: " + unknown_name("spin-1/2 nucleus", name, GAMMA_RAD_PER_S_T))


def larmor_sign(nucleus: str) -> int:
    """The sign of the Larmor frequency f = −γB/2π: −1 for 1H and 13C, +1 for 15N."""
    return -1 if GAMMA_RAD_PER_S_T[nucleus] > 0 else 1
