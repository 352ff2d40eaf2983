"""Limits DDS discovery to this computer, or opens it to the LAN. It needs no ROS."""

import os
from pathlib import Path
from typing import NamedTuple

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
PEERS = "ROS_STATIC_PEERS"
# Fast DDS 3 has the first name, and earlier releases the second.
PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
LOOPBACK_PROFILE = Path(__file__).with_name("this_computer_only.xml")
CYCLONE_LOOPBACK = (
    "<General><Interfaces><NetworkInterface address='127.0.0.1'/></Interfaces></General>"
)


class Network(NamedTuple):
    """The environment variables that set the discovery range, and a notice for the user."""

    environment: dict[str, str]  # for every node
    notice: str


def simulation_network() -> Network:
    """Isolate a simulation. LOCALHOST alone would still answer a robot that has us as a peer."""
    sealed = dict.fromkeys(PROFILES, str(LOOPBACK_PROFILE)) | {"CYCLONEDDS_URI": CYCLONE_LOOPBACK}
    return Network({RANGE: "LOCALHOST", PEERS: "", "ROS_DISCOVERY_SERVER": "", **sealed}, "")


def robot_network(network: str) -> Network:
    if network == "lan":
        # A sourced shell sets SUBNET, and SYSTEM_DEFAULT leaves it to the owner's own profile.
        discovery = "SYSTEM_DEFAULT" if os.environ.get(RANGE) == "SYSTEM_DEFAULT" else "SUBNET"
        return Network(
            {RANGE: discovery},
            "network: lan, so anyone on this network and ROS domain can drive the robot;"
            " leave out network:=lan to keep it to this computer",
        )
    peers = os.environ.get(PEERS, "").strip()
    also = f" and its static peers ({peers})" if peers else ""
    return Network(
        {RANGE: "LOCALHOST"},
        f"network: local, so ugv looks only on this computer{also};"
        " add network:=lan for a laptop or a base on another one",
    )
