"""Generates a package of ROS interfaces into the virtual environment that runs it.

This needs the wheels of tf2_requirements.txt, CMake, make, C and C++ compilers and Python's
headers. A type's hash covers the names and types of its fields and nothing else, so other nodes
see a type that is described here as the real one.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE_XML = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>What ugv needs of {name}, for the ROS 2 wheels</description>
  <maintainer email="nobody@example.com">ugv</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""

CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name} C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
foreach(dependency {dependencies})
  find_package(${{dependency}} REQUIRED)
endforeach()

# The wheels export include folders of the machine that built them, and CMake rejects missing
# ones. The generator adds this Python's and numpy's by itself.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
set_property(TARGET ${{imported}} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")

rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
ament_package()
"""

# Importing a class loads no compiled code; this does, so a partial install fails it.
LOAD = "from {}.{} import {} as T; T.__import_type_support__(); assert type(T)._TYPE_SUPPORT"


def generate(name: str, files: dict[str, str], dependencies: list[str]) -> None:
    """Unless it is there already. `files` gives each one's text."""
    loads = (LOAD.format(name, Path(file).parent, Path(file).stem) for file in files)
    check = [sys.executable, "-c", "; ".join(loads)]
    if subprocess.run(check, check=False, capture_output=True).returncode == 0:
        return
    if sys.prefix == sys.base_prefix:
        sys.exit("Run this with the Python of the virtual environment that has the ROS 2 wheels.")
    if not shutil.which("cmake"):
        sys.exit(f"Generating {name} needs cmake on the PATH.")
    words = {"name": name, "files": " ".join(files), "dependencies": " ".join(dependencies)}
    project = {
        "package.xml": PACKAGE_XML.format(**words),
        "CMakeLists.txt": CMAKE_LISTS.format(**words),
    }
    with tempfile.TemporaryDirectory() as folder:
        for file, text in (files | project).items():
            Path(folder, file).parent.mkdir(exist_ok=True)
            Path(folder, file).write_text(text)
        _build_and_install(name, Path(folder), check)


def _build_and_install(name: str, source: Path, check: list[str]) -> None:
    """Exit with the log if a step fails."""
    # The wheels lay the environment out as a ROS prefix and put its lib/ on the loader's path,
    # so a package installed there needs no setup script.
    env = {**os.environ, "AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
    options = [
        f"-DCMAKE_INSTALL_PREFIX={sys.prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    log = ""
    for command in (
        ["cmake", "-S", ".", "-B", "build", *options],
        ["cmake", "--build", "build", "--parallel", str(os.cpu_count() or 1)],
        ["cmake", "--install", "build"],
        check,
    ):
        step = subprocess.run(
            command, cwd=source, env=env, check=False, capture_output=True, text=True
        )
        log += step.stdout + step.stderr
        if step.returncode:
            sys.exit(f"{log}\nCould not generate {name}: see the log above.")
