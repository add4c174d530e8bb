import json

import pytest

from tools.release import RELEASES


def pytest_generate_tests(metafunc):
    """`release` is the folder of each release; `entry` each item of the file marked `recorded`."""
    folders = sorted(path.parent for path in RELEASES.glob("*/interface.json"))
    if marker := metafunc.definition.get_closest_marker("recorded"):
        cases = [
            pytest.param(*item, id=f"{folder.name}-{item[0]}")
            for folder in folders
            if (folder / marker.args[0]).exists()
            for item in json.loads((folder / marker.args[0]).read_text(encoding="utf-8")).items()
        ]
        assert cases, f"no release has {marker.args[0]}"
        metafunc.parametrize(("name", "entry"), cases)
    elif "release" in metafunc.fixturenames:
        metafunc.parametrize("release", folders, ids=lambda folder: folder.name)
