"""What a solver's compiled code prints must not get into the JSON."""

import json
import subprocess
import sys

NOISY = """
import os
import ed_plugins._cli.app as app

run = app._run
app._run = lambda arguments: os.write(1, b"stray") and run(arguments)
app.main()
"""


def test_a_line_from_compiled_code_goes_to_standard_error():
    done = subprocess.run([sys.executable, "-c", NOISY, "show", "vp3", "--json"], capture_output=True, check=True)
    assert json.loads(done.stdout)["name"] == "vp3" and done.stderr == b"stray"
