"""Write the files of a new format: `python make_fixtures.py FOLDER`.

The folder's `make.py` gives the fits. Its files stand for users' old ones: never replace them.
"""

import json
import runpy
import sys
from pathlib import Path


def main(folder):
    if any(folder.glob("*.nc")):
        sys.exit(f"{folder} already has fixtures. Give a folder that holds only a make.py.")
    expected = {}
    for name, fit in runpy.run_path(str(folder / "make.py"))["fits"]().items():
        fit.save(folder / f"{name}.nc")
        expected[name] = {
            "estimate": fit.params.to_dict(),
            "std_error": fit.tidy()["std_error"].to_dict(),
            "mean_prediction": fit.predict()["estimate"].mean(),
            **{fact: getattr(fit, fact, None) for fact in ("nobs", "method", "converged", "aic")},
        }
    (folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
