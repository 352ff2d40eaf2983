import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import SHARED, needs_shared

from ugv.core.errors import InputError
from ugv.core.geometry import Pose
from ugv.core.grid import FREE, OCCUPIED, GridMap
from ugv.files.arenas import read_arena
from ugv.files.maps import free_map_name, read_as_nav2, read_map, write_map
from ugv.run.scenarios import load_scenario

ABOUT = "image: m.png\nresolution: 0.5\norigin: [1, 2, 1.5707963]\n"
ABOUT += "occupied_thresh: 0.6\nfree_thresh: 0.2\n"
# From the data's own notes: free and occupied cells by Nav2's arithmetic, a start, and the free
# area joined to it if unknown grey stays unknown.
REAL = {
    "tb3_sandbox": (7903, 870, -1.92 - 0.42j, 19.7),
    "depot": (179481, 5947, 4.62 + 7.72j, 424.5),
    "depot_speed": (123746, 3735, 4.62 + 7.72j, 308.8),
    "aws_small_house": (63021, 3442, 4.68 - 1.97j, 155.8),
    "mogi_home": (66012, 3153, 0.24 + 0.12j, 124.9),
    "playground": (279347, 2403, 5.88 - 5.22j, 379.7),
    "nobleo_basement": (120523, 9026, -5.0 + 7.75j, 299.3),
    "stata_basement": (310278, 18384, -20.12 - 0.19j, 783.9),
    "lse_arena": (4455, 345, 1.42 + 0.92j, 11.1),
    "columbia": (43024, 109212, 5.52 + 8.1j, 105.7),
}


@pytest.fixture
def greys(tmp_path):
    Image.fromarray(np.array([[255, 153, 0, 60]], np.uint8)).save(tmp_path / "m.png")


@needs_shared
@pytest.mark.parametrize("name", REAL)
def test_real_maps_read_as_their_notes_say(name):
    free, occupied, start, area = REAL[name]
    file = next((SHARED / "data/places/maps" / name).glob("*.yaml"))
    by_nav2, grid = read_as_nav2(file).cells, read_map(file)
    assert ((by_nav2 == FREE).sum(), (by_nav2 == OCCUPIED).sum()) == (free, occupied)
    regions, _ = ndimage.label(grid.cells == FREE)
    joined = (regions == regions[grid.indices(np.array([start]))]).sum()
    assert joined * grid.resolution**2 == pytest.approx(area, abs=0.06)


@pytest.mark.parametrize(
    ("extra", "cells"),
    [
        ("", [0, -1, 100, 100]),
        ("negate: 1", [100, 100, 0, -1]),
        ("mode: scale", [0, 50, 100, 100]),
        ("mode: raw", [-1, -1, 0, 60]),
    ],
)
def test_thresholds_negate_and_mode(write, greys, extra, cells):
    assert read_map(write("m.yaml", ABOUT + extra)).cells.tolist() == [cells]


def test_unknown_cells_and_the_edge_are_walls_placed_by_the_origins_yaw(write, greys):
    corners = np.unique(np.round(read_arena(write("m.yaml", ABOUT)).walls, 5))
    assert corners == pytest.approx([0.5 + 2j, 0.5 + 2.5j, 1 + 2j, 1 + 2.5j])


def test_a_start_in_an_unknown_cell_is_in_a_wall(write, greys):
    with pytest.raises(InputError, match="start in a wall"):
        load_scenario({"arena": write("m.yaml", ABOUT), "start": "9,9,0"})


def test_a_saved_map_reads_back_and_never_replaces_an_earlier_one(tmp_path):
    grid = GridMap(np.array([[0, 100, -1], [0, 0, 100]], np.int8), 0.025, Pose(-1.5, 2.0))
    files = []
    for _ in range(2):
        files.append(free_map_name(tmp_path))
        write_map(files[-1], grid)
    assert sorted(file.name for file in tmp_path.iterdir()) == [
        "map.pgm",
        "map.yaml",
        "map_1.pgm",
        "map_1.yaml",
    ]
    again = read_map(files[1])
    assert (again.cells.tolist(), again.resolution, again.origin) == (
        grid.cells.tolist(),
        0.025,
        grid.origin,
    )


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (b"P5 30000 30000 255\n", "pixels"),
        (b"P5 7000 7000 255\n", "pixels"),
        (b"P5 9 9 255\nab", "not a readable"),
        (b"junk", "not a readable"),
    ],
)
def test_an_image_bomb_or_a_broken_image_is_refused(write, image, words):
    write("m.png", image)
    with pytest.raises(InputError, match=words):
        read_arena(write("m.yaml", ABOUT))


def test_unknown_grey_stays_unknown_under_nav2s_usual_threshold(write, tmp_path):
    greys = np.full((60, 80), 205, np.uint8)
    greys[38:, :22] = np.pad(np.full((20, 20), 254), 1)  # a room from 0.1 to 2.1 m each way
    Image.fromarray(greys).save(tmp_path / "grey.png")
    about = "image: grey.png\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.25\nmap_frame: map"
    file = write("grey.yaml", about)
    given = load_scenario({"arena": file})
    assert given.start.point == pytest.approx(1.1 + 1.1j, abs=0.1)
    assert (given.arena.grid.cells == FREE).sum() == 20 * 20
    assert given.notices == (f"{file}: ignored map_frame",)
