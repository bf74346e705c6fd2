"""Builds the site from the notebooks' stored outputs, and checks it.

`pages` and `sidebar` prepare the sources, `sliders` computes the sliders' frames,
`offline` removes the need for a network, `links` checks the result, and `look` opens
it in Chromium.
"""

from tools.project import ROOT

NBS, STAGE, SITE = ROOT / "nbs", ROOT / "_proc", ROOT / "_docs"
