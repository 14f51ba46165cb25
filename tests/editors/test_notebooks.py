import subprocess
import sys

SCRIPT = """
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()
shell.run_cell("%load_ext rxdsl")
shell.run_cell("%%rxn\\nspecies X = 3")
shell.run_cell("%%rxn sir\\nspecies S, I")
print("species:", shell.user_ns["model"].species, shell.user_ns["sir"].species)
shell.run_cell("%%rxn sir\\nspecies S\\nS -> Q @ 1")
print("kept:", "sir" in shell.user_ns)

import matplotlib, sys, types
matplotlib.use("module://matplotlib_inline.backend_inline")
from matplotlib import pyplot
sys.modules["ipykernel"] = types.ModuleType("ipykernel")
shell.enable_gui = lambda *_: None
shell.run_cell("figure = model.run(1, method='ode').plot(); import matplotlib.pyplot as plt; print('open:', len(plt.get_fignums()))")
shell.run_cell("plt.close('all'); figure = model.run(1, method='ode').plot(); display(figure); print('after display:', len(plt.get_fignums()))")
"""


def test_the_magic_and_figures_in_a_shell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert "species: ['X'] ['S', 'I']" in done.stdout and "kept: False" in done.stdout
    assert "<text>:3:6: error" in done.stderr and "Traceback" not in done.stderr + done.stdout
    assert "open: 1" in done.stdout and "after display: 0" in done.stdout
