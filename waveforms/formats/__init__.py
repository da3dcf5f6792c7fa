"""The file formats. Each module gives one `Format`."""

import re

from softspin.config.errors import SoftspinError, unknown_name
from softspin.waveforms.formats import (
    bruker,
    csv,
    hdf5,
    keysight_arb,
    npz,
    rs_wv,
    sigmf,
    spinq,
    tek_wfmx,
    varian,
)
from softspin.waveforms.formats.base import Format

FORMATS: dict[str, Format] = {
    module.FORMAT.name: module.FORMAT
    for module in (bruker, varian, spinq, sigmf, rs_wv, keysight_arb, tek_wfmx, npz, csv, hdf5)
}


def find_format(name: object) -> Format:
    """The format of this name, in any letter case."""
    found = FORMATS.get(re.sub("[_ ]", "-", str(name).strip().lower()))
    if found is None:
        raise SoftspinError(unknown_name("format", name, FORMATS))
    return found
