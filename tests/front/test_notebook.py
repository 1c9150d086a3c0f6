"""In a real Jupyter kernel."""

import base64
import inspect
import io
import re

import imageio_ffmpeg
import matplotlib as mpl
import nbclient
import nbformat
import numpy as np
import pytest
from PIL import Image

import upwindx as ux
from helpers import line_model

CELLS = [
    """%matplotlib inline
import numpy as np
import upwindx as ux
model = ux.Model(ux.fluxes.burgers(), ux.filters.box(0.1), ux.Grid(200, (-1, 1)))
wide = ux.solve(model, ux.initial.sine(), np.linspace(0, 1, 5))
local = ux.solve(model.replace(filter=ux.filters.dirac()), wide.u[0], 1)""",
    'local.plot(wide.plot(frame=-1, label="wide"), frame=-1, label="local", color="k");',
    "wide.animate()",
    "help(ux.solve)",
]


@pytest.mark.long
def test_notebook_draws_plays_and_helps(folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS)))
    client = nbclient.NotebookClient(notebook, timeout=120, kernel_name="python3")
    (), (picture,), (player,), (text,) = (cell.outputs for cell in client.execute().cells)
    assert "image/png" in picture.data
    scenes = re.findall(r'base64,([^"]+)"', player.data["text/html"].replace("\\\n", ""))
    images = [Image.open(io.BytesIO(base64.b64decode(scene))).tobytes() for scene in scenes]
    assert len(set(images)) == 5
    assert len(re.search(r"solve\(.*?\) -> .*", text.text, re.DOTALL)[0].split("Solves")[0]) < 600


def test_no_signature_spells_out_its_types():
    modules = [getattr(ux, name) for name in ux.__all__ if inspect.ismodule(getattr(ux, name))]
    things = [getattr(module, name) for module in [ux, *modules] for name in module.__all__]
    things += [
        member for thing in things if inspect.isclass(thing) for member in vars(thing).values()
    ]
    for thing in filter(inspect.isfunction, things):
        assert "numpy._typing" not in str(inspect.signature(thing)), thing


def test_animation_is_saved_as_gif_or_mp4(folder):
    movie = ux.solve(line_model(), np.sin, np.linspace(0, 1, 30)).animate("a.gif", frames=4, fps=5)
    with Image.open("a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (4, 200)
    with mpl.rc_context({"animation.ffmpeg_path": imageio_ffmpeg.get_ffmpeg_exe()}):
        movie.save("a.mp4")
    assert imageio_ffmpeg.count_frames_and_secs("a.mp4")[0] == 4
    with (
        mpl.rc_context({"animation.ffmpeg_path": "none"}),
        pytest.raises(ValueError, match="ffmpeg"),
    ):
        movie.save("b.mp4")
    assert sorted(path.name for path in folder.iterdir()) == ["a.gif", "a.mp4"]
