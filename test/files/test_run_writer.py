import os
import shutil

import pytest

from ugv.files.run_writer import make_room


def test_the_oldest_records_are_deleted_to_fit_and_no_other_file_is(tmp_path):
    names = [f"ugv-2027010{day}-080000-cover.mcap" for day in (1, 2, 3, 4)]
    for age, name in enumerate(["holiday.mcap", *names]):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (age, age))
    make_room(tmp_path, 250, tmp_path / names[0])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["holiday.mcap", names[0], names[3]]


def test_a_nearly_full_disk_is_left_alone(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**8)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(OSError, match="under 200 MB"):
        make_room(tmp_path, 1e9, tmp_path / "none")
