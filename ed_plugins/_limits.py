"""Sizes past which input is refused. Each is far above any published system."""

MAX_FILE_BYTES = 64 << 20
MAX_WORKBOOK_BYTES = 256 << 20
"""A workbook or a .mat file after it is unzipped."""
MAX_ROWS = 1_000_000
MAX_CELLS = 5_000_000
"""Rows and cells of all the tables in one file."""
MAX_COLUMNS = 1_000
"""Columns of a table that has a row to each unit."""
MAX_NESTING = 32
MAX_JSON_OBJECTS = 5_000_000
"""The lists and objects of a JSON file, and its numbers where their digits are kept. Each takes about 100 bytes."""
MAX_KEYS = 1_000
"""Keys of an object within a record."""
MAX_UNITS = 200_000
MAX_UNITS_WITH_LOSS = 2_000
MAX_HOURS = 8_784
MAX_VARIABLES = 2_000_000
MAX_TERMS = 4_000_000
"""The rows of constraints, areas, storage and plants, times the most of the outputs, the hours and half those rows."""
MAX_COPIES = 100_000
MAX_VALVE_POINTS = 10_000
MAX_RANGES = 200
"""Fuels, zones or region corners of one unit."""
MAX_MAGNITUDE = 1e12
