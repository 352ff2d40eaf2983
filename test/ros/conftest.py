from pathlib import Path

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker gets them all, since two robots at once would starve each other of time."""
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.xdist_group("nodes"))


@pytest.fixture
def probe():
    from live import Probe, fresh_domain

    probe = Probe(fresh_domain())
    yield probe
    probe.close()


@pytest.fixture
def start(probe, tmp_path):
    """Start `ugv launch` with these arguments. No run may end in a traceback."""
    from live import Launch

    launches = []

    def start(*arguments):
        launches.append(Launch(arguments, probe.domain, tmp_path / f"launch{len(launches)}.log"))
        return launches[-1]

    yield start
    for launch in launches:
        launch.close()
        print(launch.output)
    assert not any("Traceback" in launch.output for launch in launches)


@pytest.fixture
def bench(probe, tmp_path):
    """Start the robot graph on an emulated board."""
    from bench import Bench

    benches = []

    def start(*arguments, **options):
        benches.append(Bench(probe, tmp_path, *arguments, **options))
        return benches[-1]

    yield start
    for bench in benches:
        bench.close()
        print(bench.launch.output)
    assert not any("Traceback" in bench.launch.output for bench in benches)
