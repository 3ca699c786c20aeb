"""Draw the README's figure from the main study: `python docs/draw_readme_figure.py`."""

from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.image import imread, imsave

from microsim import run

HERE = Path(__file__).parent

results = run(HERE.parent / "runs" / "south-africa.toml")
panels = []
for name in ("prevalence_men", "lung_cancer_men"):
    picture = BytesIO()
    results.plot(name).savefig(picture, format="png", dpi=130)
    picture.seek(0)
    panels.append(imread(picture))
imsave(HERE / "south-africa.png", np.hstack(panels))
