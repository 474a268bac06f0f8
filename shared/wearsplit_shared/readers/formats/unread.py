"""Refuses formats that are known by their first bytes but not read, and says how to export each."""

import re

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import epoch_tables

# In a folder, these are probably recordings, so they are not passed over in silence.
ENDINGS = (".awd", ".datx", ".edf", ".fit", ".h5", ".pal")
_AS_CSV = "export its acceleration as CSV"
_KNOWN = {
    rb".{8}\.FIT": f"a FIT file, as from a Garmin; {_AS_CSV} with the FIT SDK's FitCSVTool",
    rb"0 {7}[^\n]{72}|\xffBIOSEMI": f"an EDF or BDF file; {_AS_CSV}, as with EDFbrowser",
    rb"RIFF.{4}WAVE": f"a WAV file; if OmGui made it, use the .cwa, or {_AS_CSV}",
    rb"SQLite format 3": f"a SQLite database; in place of an .agd use the .gt3x, or {_AS_CSV}",
    rb"\x89HDF": f"an HDF5 file, as from APDM; {_AS_CSV} with the program that made it",
    rb"MATLAB \d": f"a MATLAB file; {_AS_CSV} with writetable",
    rb"\x93NUMPY": f"a NumPy array; {_AS_CSV} with numpy.savetxt",
    rb"ARROW1|FEA1": "an Arrow or Feather file; save it as Parquet or CSV",
    rb"\xd0\xcf\x11\xe0": "an old Excel file; save it as CSV",
    rb"%PDF": f"a PDF, which holds no samples; {_AS_CSV} from the device's own program",
    rb"(?:\xef\xbb\xbf)?<\?xml": f"XML, such as Apple Health's or GPX, with no samples; {_AS_CSV}",
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "neither zip nor gzip; unpack it first",
}
_PER_EPOCH = {
    # A name, a date, a time and a code for the epoch's length, each on a line.
    rb"[^\n]*\n *\d\d?-\w{3}-\d+\s*\n *\d\d?:\d\d\s*\n *\w\w?\s*\n": "one Actiwatch count",
    rb".{0,4}Actiware Export File": "one Actiwatch count",
    rb".{0,4}acceleration \(mg\) - [^\n]*sampleRate = \d+ seconds": "one UK Biobank figure",
}


def refuse_if_known(start: bytes, name: str) -> None:
    for pattern, what in _KNOWN.items():
        if re.match(pattern, start, re.S):
            raise WearsplitError(f"this is {what}")
    for pattern, what in _PER_EPOCH.items():
        if re.match(pattern, start):
            raise epoch_tables.refusal(what)
    if name.lower().endswith(".awd"):
        raise epoch_tables.refusal("one Actiwatch count")
    if name.lower().endswith((".datx", ".pal")):  # they have no mark of their own
        raise WearsplitError(
            "this is an activPAL file; in PALanalysis, export its uncompressed acceleration as CSV"
        )
