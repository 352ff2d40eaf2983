"""A node's ROS parameters: read into a scenario, described, and set while it runs."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from ugv.config import schema
from ugv.config.frames import MOUNT_KEYS
from ugv.config.options import Options
from ugv.config.plant import PlantSettings
from ugv.config.robot import Robot
from ugv.config.scenario import Scenario
from ugv.config.tuning import TUNABLE
from ugv.core.errors import InputError
from ugv.files.robots import PLANT, from_parameters
from ugv.files.text import absolute
from ugv.ros.startup import DEFAULT_FENCE, WHOLE_STACK
from ugv.run.parts import Entry

NOT_OURS = ("start_type_description_service", "qos_overrides.")  # rclpy's own


class Parameters:
    """Builds the node's `scenario` from its parameters, and handles later changes to them."""

    def __init__(self, node: Node, entry: Entry) -> None:
        self._node = node
        self._given = {
            name: parameter.value
            for name, parameter in node.get_parameters_by_prefix("").items()
            if not name.startswith(NOT_OURS)
        }
        whole_stack = bool(self._given.pop(WHOLE_STACK, False))
        default_fence = bool(self._given.pop(DEFAULT_FENCE, False))
        arguments = {name: value for name, value in self._given.items() if "." not in name}
        keys = {name: value for name, value in self._given.items() if "." in name}
        options = schema.build(Options, arguments)
        robot, plant = from_parameters(keys)
        if entry.opens_files:
            from ugv.run.scenarios import set_up

            scenario = set_up(options, robot, plant, simulated=entry.simulates)
        else:
            scenario = Scenario(options, robot, plant, simulated=False)
        if entry.opens_map and options.map:
            from ugv.run.scenarios import read_saved_map

            scenario = replace(scenario, saved_map=read_saved_map(absolute(options.map)))
        if entry.keeps_out and options.keepout:
            from ugv.run.scenarios import with_keepout

            scenario = with_keepout(scenario)
        if entry.keeps_out and (options.areas or options.map or options.waypoints):
            from ugv.run.scenarios import with_areas, with_waypoints

            scenario = with_areas(with_waypoints(scenario) if entry.opens_map else scenario)
        default_fence = default_fence or scenario.default_fence
        self.scenario = replace(
            scenario,
            whole_stack=whole_stack,
            default_fence=default_fence,
            left_to_tf=MOUNT_KEYS.difference(keys),
        )
        self._is_showing = False  # true while `show` mirrors a change that was made elsewhere
        self._is_setting = False
        self._values = schema.flatten(robot) | schema.flatten(options)

    def declare(self, writable: Collection[str], on_set: Callable[[str, Any], None]) -> None:
        """Describe every parameter. Only the `writable` ones can be set."""
        for section, prefix in ((Robot, ""), (Options, ""), (PlantSettings, PLANT)):
            for key in schema.keys(section, prefix, self._given):
                self._declare(key, key.name in writable)

        def on_parameters(parameters: list[Parameter]) -> SetParametersResult:
            if self._is_showing:
                return SetParametersResult(successful=True)
            self._is_setting = True
            try:
                changes = {p.name: _checked(p) for p in parameters if p.name in writable}
                for name, value in changes.items():
                    on_set(name, value)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            finally:
                self._is_setting = False
            return SetParametersResult(successful=True)

        self._node.add_pre_set_parameters_callback(lambda given: list(map(_as_number, given)))
        self._node.add_on_set_parameters_callback(on_parameters)

    def show(self, name: str, value: Any) -> None:
        """Update a ROS parameter to the value that the part is using, without calling `on_set`."""
        if not self._is_setting and self._node.get_parameter(name).value != value:
            self._is_showing = True
            self._node.set_parameters([Parameter(name, value=value)])
            self._is_showing = False

    def _declare(self, key: schema.Key, writable: bool) -> None:
        spec = key.spec
        descriptor = ParameterDescriptor(
            description=f"{spec.doc} [{spec.unit}]" if spec.unit else spec.doc,
            additional_constraints=spec.bounds or ", ".join(spec.choices),
            read_only=not writable,
            dynamic_typing=True,
        )
        if key.name == "use_sim_time":  # rclpy declares that one
            return
        if key.name in self._given:
            self._node.set_descriptor(key.name, descriptor)
        elif key.name in self._values or writable:
            self._node.declare_parameter(key.name, self._values.get(key.name), descriptor)


def _as_number(parameter: Parameter) -> Parameter:
    """Parse text such as `45deg`, so that it reads back in radians. Bad text is refused later."""
    if parameter.name in TUNABLE and isinstance(parameter.value, str):
        with suppress(InputError):
            return Parameter(parameter.name, value=_checked(parameter))
    return parameter


def _checked(parameter: Parameter) -> Any:
    value = parameter.value
    plain = value.tolist() if hasattr(value, "tolist") else value
    if parameter.name in TUNABLE:
        return schema.checked(TUNABLE[parameter.name], plain)
    return getattr(schema.build(Options, {parameter.name: plain}), parameter.name)
