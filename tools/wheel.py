"""Builds a wheel for this platform and Python that holds its kernels, compiled for every standard target.

python -m tools.wheel FOLDER
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numba
from hatchling.builders.wheel import WheelBuilder

from nfamily.compiled.cache import SHIPPED
from nfamily.compiled.targets import standard_targets
from tools.rehearsal import rehearse

_ROOT = Path(__file__).resolve().parents[1]


def build_wheel(folder: Path) -> str:
    """Returns its path."""
    print(f"Compiling kernels for {', '.join(target.cpu for target in standard_targets())}", flush=True)
    with tempfile.TemporaryDirectory() as temporary:
        kernels, inside = Path(temporary), SHIPPED.relative_to(_ROOT)
        rehearse(kernels)
        files = [file for file in kernels.glob("*/*") if file.suffix != ".lock"]
        added = {str(file): str(inside / file.relative_to(kernels)) for file in files}

        class Builder(WheelBuilder):
            def get_default_build_data(self) -> dict[str, Any]:
                for_this_platform = {"infer_tag": True, "pure_python": False}
                # The kernels call into this very Numba, and would be passed over under another.
                more = {"force_include": added, "dependencies": [f"numba=={numba.__version__}"]}
                return super().get_default_build_data() | for_this_platform | more

        return next(Builder(str(_ROOT)).build(directory=str(folder.resolve()), versions=["standard"]))


if __name__ == "__main__":
    print(build_wheel(Path(sys.argv[1])))
