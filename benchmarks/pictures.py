"""Draw the pictures of the gallery of models: the data and the last state of each case."""

from pathlib import Path

import chemorepel
from chemorepel.report import style

GALLERY = Path(__file__).parents[1] / "docs" / "models"


def draw(case: Path) -> None:
    run = chemorepel.simulate("galerkin", case, degree=2, snapshots=[0])
    x = run.snapshots["points"].ravel()
    order = x.argsort()
    with style.printing():
        picture = style.Picture(figsize=(3.4, 1.9))
        axes = picture.add_subplot(xlabel="x")
        for name in run.species:
            first, last = run.snapshots[name][:, order]
            (line,) = axes.plot(x[order], last, label=name)
            axes.plot(x[order], first, "--", color=line.get_color(), linewidth=0.7)
        picture.legend(loc="outside right upper")
        case.with_suffix(".png").write_bytes(picture.content("png", 110))


if __name__ == "__main__":
    for each in sorted(GALLERY.glob("*.toml")):
        draw(each)
