import json
import shutil

import pytest

from tests.conftest import require


def test_each_figure_stands_beside_its_baseline(ccc):
    figures = json.loads(ccc("bench", "step", "rig", "--quick", "--json").stdout)["figures"]
    assert len(figures) == 7
    for figure in figures:
        assert figure["value"] > 0
        assert figure["ratio"] == figure["baseline"] / figure["value"]


@pytest.mark.slow
def test_the_export_is_measured_against_python_and_cantools(ccc):
    require(shutil.which("cc"), "needs a C compiler")
    figures = json.loads(ccc("bench", "native", "--quick", "--json").stdout)["figures"]
    assert [figure["unit"] for figure in figures] == [*["µs"] * 4, "MB", "ms"]
    assert all(figure["value"] > 0 and figure["baseline"] > 0 for figure in figures)
