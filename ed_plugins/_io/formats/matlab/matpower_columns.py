"""The names that MATPOWER gives to the columns of a case, which a script may use as indices."""


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), 1)}


COLUMN_NAMES = {
    "idx_bus": _numbered("PQ PV REF NONE") | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
"""The first outputs of MATPOWER's functions that name columns. Cases use them to convert their loads to MW."""
