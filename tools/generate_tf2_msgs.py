"""Generate tf2_msgs/msg/TFMessage into the virtual environment that runs this script.

The ROS 2 wheels on PyPI have no tf2_msgs, and /tf cannot be published without it. This needs the
rosidl generator wheels, CMake, make, C and C++ compilers and Python's headers.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

# The type hash covers these names and types, so other nodes see this as the real TFMessage.
MESSAGE = "geometry_msgs/TransformStamped[] transforms\n"

PACKAGE_XML = """\
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone, for the ROS 2 wheels</description>
  <maintainer email="nobody@example.com">ugv</maintainer>
  <license>BSD-3-Clause</license>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)

# The wheels export include folders of the machine that built them, and CMake rejects missing
# ones. The generator adds this Python's and numpy's by itself.
foreach(dependency builtin_interfaces std_msgs geometry_msgs)
  set_property(TARGET ${dependency}::${dependency}__rosidl_generator_py
               PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
"""

# Importing the class loads no compiled code; this does, so a partial install fails it.
LOAD = "from tf2_msgs.msg import TFMessage as T; T.__import_type_support__()"
CHECK = [sys.executable, "-c", f"{LOAD}; assert type(T)._TYPE_SUPPORT"]


def build_and_install(source: Path) -> None:
    """Build the package in the empty folder `source`; exit with the log if a step fails."""
    (source / "msg").mkdir()
    (source / "msg" / "TFMessage.msg").write_text(MESSAGE)
    (source / "package.xml").write_text(PACKAGE_XML)
    (source / "CMakeLists.txt").write_text(CMAKE_LISTS)

    # The wheels lay the environment out as a ROS prefix and put its lib/ on the loader's path,
    # so a package installed there needs no setup script.
    env = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    options = [
        f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DBUILD_TESTING=OFF",
    ]
    log = ""
    for command in (
        ["cmake", "-S", ".", "-B", "build", *options],
        ["cmake", "--build", "build", "--parallel"],
        ["cmake", "--install", "build"],
        CHECK,
    ):
        step = subprocess.run(
            command, cwd=source, env=env, check=False, capture_output=True, text=True
        )
        log += step.stdout + step.stderr
        if step.returncode:
            sys.exit(f"{log}\nCould not generate tf2_msgs: see the log above.")


def main() -> None:
    if subprocess.run(CHECK, check=False, capture_output=True).returncode == 0:
        return
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with the Python of the virtual environment that has the ROS 2 wheels.")
    if not shutil.which("cmake"):
        sys.exit("Generating tf2_msgs needs cmake on the PATH.")
    with tempfile.TemporaryDirectory() as folder:
        build_and_install(Path(folder))


if __name__ == "__main__":
    main()
