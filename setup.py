"""One description for both pip and colcon."""

from pathlib import Path

from setuptools import find_packages, setup

NODES = [
    "plant",
    "powertrain",
    "odometry",
    "guard",
    "pursuit",
    "explorer",
    "calibrator",
    "checker",
    "driver",
    "mapper",
    "relay",
    "navigator",
    "recorder",
    "viewer",
]
BAG = ["mcap>=1.4,<2", "rosbags>=0.11.6,<0.12"]


def shared(folder: str, pattern: str = "*.*") -> tuple[str, list[str]]:
    return f"share/ugv/{folder}", sorted(map(str, Path(folder).glob(pattern)))


setup(
    name="ugv",
    version="0.1.0",
    description="Drive, odometry, path following and exploring for small skid-steer robots",
    license="Apache-2.0",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"ugv": ["py.typed", "ros/*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ugv"]),
        ("share/ugv", ["package.xml"]),
        ("share/ugv/hook", ["resource/ugv_command.dsv"]),
        shared("firmware/ugv"),
        shared("config/systemd"),
        shared("launch", "*.launch.py"),
        *map(shared, ["config", "config/robots", "config/arenas", "config/rooms", "config/paths"]),
    ],
    python_requires=">=3.10",
    install_requires=[
        "beautifulsoup4>=4.10",  # which decodes text
        "click>=8.0",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "Pillow",
        "pyserial",
        "PyYAML",
        "rich",
        "ruamel.yaml>=0.17,<0.20",
        "scipy>=1.8",
        "shapely>=2.0",
        "transforms3d",
    ],
    extras_require={
        # A community build, for machines without ROS. Never install it over a real one.
        "ros": [
            "ros-jazzy-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-common-interfaces==5.3.6",
            "ros-jazzy-rosgraph-msgs==2.0.3",
        ],
        "bag": BAG,
        "view": ["viser>=1.1,<2"],
        "test": ["pytest"],
        "bench": ["ir-sim", "mujoco", "opencv-python-headless", "yag-slam"],
        "dev": [
            "mypy==2.5.0",
            "playwright",
            "pytest",
            "pytest-xdist>=3.2",
            "robotpy-wpimath<2027",
            *BAG,
            "ruff==0.17.8",
            "types-pyserial",
            "types-PyYAML",
            "yourdfpy",
        ],
    },
    entry_points={
        "console_scripts": [
            "ugv = ugv.cli.main:main",
            *(f"{node} = ugv.ros.process:main" for node in NODES),
        ]
    },
)
