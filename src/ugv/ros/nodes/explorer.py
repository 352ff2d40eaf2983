"""scan, range/* and odom → cmd_vel"""

from typing import Any

from ugv.navigation.explorer import Explorer
from ugv.ros.behaviour import BehaviourShell, watch_obstacles


class ExplorerNode(BehaviourShell):
    behaviour: Explorer

    def __init__(self) -> None:
        super().__init__("explorer")
        self.behaviour = Explorer(
            self.robot, self.localiser, self.options.bounds, self.options.seed
        )

    def subscribe(self) -> list[Any]:
        return super().subscribe() + watch_obstacles(self, self.behaviour.obstacles)
