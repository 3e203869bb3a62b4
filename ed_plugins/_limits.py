"""Sizes past which input is refused. Each is far above any published system."""

MAX_FILE_BYTES = 64 << 20
MAX_NESTING = 32
MAX_UNITS = 200_000
MAX_UNITS_WITH_LOSS = 2_000
MAX_HOURS = 8_784
MAX_VARIABLES = 2_000_000
MAX_COPIES = 100_000
MAX_VALVE_POINTS = 10_000
MAX_RANGES = 200
"""Fuels, zones or region corners of one unit."""
MAX_MAGNITUDE = 1e12
