"""The formats that are not read: each is named, with what to copy out of it."""

import re
from typing import Any

from ed_plugins._errors import InputError
from ed_plugins._files import listed

_COPY = (
    "into a text file with a row for each unit, under the header unit,pmin,pmax,c0,c1,c2 for the cost "
    "c0 + c1 P + c2 P^2. Give the load as --demand, and any loss matrix as --table loss=FILE"
)
_GAMS = f"GAMS is not read. Copy the rows of its Table of generators, or its Parameters, {_COPY}"
_AMPL = f"AMPL data, as Pyomo and GLPK also keep it, is not read. Copy the rows of the generators' param {_COPY}"
_PYTHON = (
    "Python source is not read, and never run. Pass its data frame, dictionary of columns or array to load_system, "
    f"or copy the generators {_COPY}"
)
_BY_SUFFIX = {
    "gms": _GAMS,
    "gdx": f"GAMS's GDX is not read. Write the generators, as gdxdump can, {_COPY}",
    "py|ipynb": _PYTHON,
    "jl|r|c|cpp|java|f90": f"source code other than MATLAB's is not read. Copy the generators {_COPY}",
    "nc|h5|hdf5": "NetCDF and HDF5 are not read. For PyPSA, use the generators.csv of export_to_csv_folder",
    "raw|epc|pwb": f"the cases of power-flow tools are not read. Save it for MATPOWER, or copy the generators {_COPY}",
    "xls|ods": "this kind of file is not supported; save it as xlsx or CSV",
    "mlx": "a MATLAB live script is not read; save it as a .m file",
}
_GAMS_STATEMENTS = (
    r"solve[ \t]++\w++[ \t]++(?:using|m(?:in|ax)imizing)\b",
    r"table[ \t]++[a-z]\w*+\(\w++ *+,[\w \t,*]++\)",
    r"(?:sets?|parameters?|scalars?)[ \t]++[a-z]\w*+[^\n/,;]{0,80}+/[^/;]{1,500}+/\s{0,9};",
    r"\$(?:title|ontext)\b",
)
_AMPL_STATEMENTS = (r"(?:param|set)\b[^;=]{1,500}?:=", r"param[ \t]++\w++[ \t]*+\{")
_JSON_TOOLS = {
    "thermal_generators": "pglib-uc",
    "elements": "Egret",
    "_module": "pandapower",
    "baseMVA": "PowerModels",
    "Generators": "UnitCommitment.jl",
    "nbformat": "Jupyter",
}
_OUR_JSON = (
    '{"format": 1, "demand": 800, "units": [{"pmin": 180, "pmax": 430, "c0": 480, "c1": 5.1, "c2": 0.005}, ...]}'
)
_OUR_UNITS = ("units", "chp_units", "heat_units")


def check_suffix(path: str) -> None:
    """Refuse a file whose name shows a format that is not read."""
    for suffixes, message in _BY_SUFFIX.items():
        if re.search(rf"\.(?:{suffixes})$", path, re.IGNORECASE):
            raise InputError(f"{path}: {message}")


def check_text(text: str, where: str) -> None:
    """Refuse text in a modelling language, whose tables would otherwise be read in part."""
    for statements, message in ((_GAMS_STATEMENTS, _GAMS), (_AMPL_STATEMENTS, _AMPL)):
        if ";" in text and re.search(rf"(?im)^[ \t]*+(?:{'|'.join(statements)})", text):
            raise InputError(f"{where}: {message}")


def check_json(data: Any, where: object) -> None:
    """Refuse JSON that is not meant as a system of ours, and show ours."""
    if isinstance(data, dict):
        units = [data[kind] for kind in _OUR_UNITS if kind in data]
        first = units[0][0] if units and isinstance(units[0], list) and units[0] else {}
        if isinstance(data.get("format"), int | float) and (units or "generators" not in map(str.lower, data)):
            return
        if isinstance(first, dict) and first.keys() & {"pmin", "hmin", "region"}:
            return
    tool = next((f", but {name}'s" for key, name in _JSON_TOOLS.items() if isinstance(data, dict) and key in data), "")
    found = f"has the keys {listed(key[:40] for key in data)}" if isinstance(data, dict) and data else "is no object"
    raise InputError(
        f"{where}: this is not the JSON layout of ed-plugins{tool}: it {found}. Copy each generator's limits in MW and "
        f"its cost c0 + c1 P + c2 P^2, and the demand, into {_OUR_JSON}"
    )
