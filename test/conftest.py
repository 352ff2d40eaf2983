import os
import tempfile

import pytest

STATE = tempfile.TemporaryDirectory(prefix="ugv-")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["XDG_STATE_HOME"] = STATE.name  # so that no test records in the home folder


@pytest.fixture
def ugv(capsys):
    """Run the command in this process, and give its exit status, output and errors."""
    from ugv.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def notices():
    """Fills with what the readers of files say."""
    from ugv.files.notices import sending_notices_to

    said = []
    with sending_notices_to(said.append):
        yield said


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        file = tmp_path / name
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    return write
