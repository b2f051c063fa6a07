import pytest
from pydantic import TypeAdapter

from irsnet.common.streams import Streams
from irsnet.scenario.schema.mobility import Floor, Mobility, Setting

MOBILITY = TypeAdapter(Mobility)


class Build:
    """Validates a mobility table and makes its tracks, keyed without the group's name."""

    def model(self, **keys):
        return MOBILITY.validate_python(keys)

    def setting(self, count=None, duration_s=100.0, seed=1, floor=None, irs=(0, 0, 0), facing=90):
        floor = floor and Floor.model_validate(floor)
        return Setting("g", count, duration_s, Streams(seed), irs, facing, floor)

    def __call__(self, **keys):
        names = ("count", "duration_s", "seed", "floor", "irs", "facing")
        setting = self.setting(**{name: keys.pop(name) for name in names if name in keys})
        tracks = self.model(**keys).tracks(setting)
        return {name.removeprefix("g/"): track for name, track in tracks.items()}


@pytest.fixture(scope="session")
def build():
    return Build()


@pytest.fixture(scope="session")
def replay(build, tmp_path_factory):
    """Writes content to a new file and gives its tracks."""
    folder = tmp_path_factory.mktemp("files")
    written = 0

    def run(content, name="trace", **keys):
        nonlocal written
        written += 1
        path = folder / f"{written}-{name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return build(model="trace", file=str(path), **keys)

    return run
