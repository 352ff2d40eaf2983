"""The shape of the project: the direction of imports, its packaging and its docs."""

import ast
import re
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from support import ROOT

from tools import write_reference
from ugv.core import messages
from ugv.core.ports import Message
from ugv.run.parts import BY_NAME

SOURCE = ROOT / "src"
LAYERS = [
    "core", "config", "files", "sensing", "drive", "slam", "odometry", "world", "control",
    "planning", "mission", "safety", "calibration", "boards", "view", "sim", "run", "ros", "cli",
    "__main__",
]  # fmt: skip
ROS = re.compile(r"rclpy|launch|launch_ros|\w+_(msgs|srvs|interfaces)")


def imports():
    """Each module's top folder, its file, and something that it imports."""
    for file in SOURCE.glob("ugv/**/*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            if isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (
                (file.relative_to(SOURCE).with_suffix("").parts[1], file, name.split("."))
                for name in names
            )


def test_imports_point_one_way():
    ours = [(part, file, name[1]) for part, file, name in imports() if name[0] == "ugv"]
    assert len(ours) > 500
    assert [
        (file.name, used) for part, file, used in ours if LAYERS.index(used) > LAYERS.index(part)
    ] == []


def test_only_the_ros_folder_imports_ros():
    assert {part for part, _, name in imports() if ROS.fullmatch(name[0])} == {"ros"}


def test_nothing_that_runs_on_a_robot_imports_the_simulation():
    users = {
        file.stem if part == "run" else part
        for part, file, name in imports()
        if name[:2] == ["ugv", "sim"]
    }
    assert users == {"sim", "lockstep", "trace", "turning"}


def loaded_by(statement):
    code = f"import sys; {statement}; print(*{{name.split('.')[0] for name in sys.modules}})"
    return set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_command_starts_without_numpy_and_the_library_without_ros():
    assert "numpy" not in loaded_by("import ugv.cli.main")
    assert "rclpy" not in loaded_by("import ugv.drive, ugv.boards")


@pytest.mark.parametrize(
    ("names", "needed"),
    [
        ("powertrain guard pursuit explorer driver relay navigator", set()),
        ("odometry mapper", {"scipy"}),  # whose trees match their scans
    ],
)
def test_the_robots_nodes_start_without_the_heavy_libraries(names, needed):
    pytest.importorskip("rclpy")
    modules = [BY_NAME[name].source.partition(":")[0] for name in names.split()]
    loaded = loaded_by(f"import ugv.ros.node_adapter, {', '.join(modules)}")
    assert loaded & {"matplotlib", "scipy", "PIL", "rosbags"} == needed


def test_package_xml_names_every_ros_package_that_is_imported():
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    declared.add("nav2_msgs")  # which is used only where it happens to be installed
    assert {name[0] for _, _, name in imports() if ROS.fullmatch(name[0])} <= declared
    kinds = [kind for kind in vars(messages).values() if isinstance(kind, Message)]
    assert {kind.ros_type.partition("/")[0] for kind in kinds} <= declared


def test_every_node_has_an_executable():
    listed = re.search(r"NODES = (\[.*?\])", (ROOT / "setup.py").read_text(), re.DOTALL)[1]
    assert set(ast.literal_eval(listed)) == set(BY_NAME)


def test_the_reference_is_up_to_date():
    assert write_reference.PAGE.read_text(encoding="utf-8") == write_reference.page(), (
        "run `make reference`"
    )
    assert write_reference.RVIZ.read_text(encoding="utf-8") == write_reference.rviz()


def test_every_link_in_the_docs_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for file, section in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = file or page.name
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if section:
                titles = re.findall(
                    r"^#+ (.*)", (page.parent / target).read_text().lower(), re.MULTILINE
                )
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert section in anchors, f"{page.name}: {section}"
