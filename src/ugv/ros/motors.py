"""The shell of a node that sets the motors' duty. Whichever that is serves the estop."""

from collections.abc import Callable

from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool

from ugv.ros import convert
from ugv.ros.shell import COMMAND, Shell
from ugv.signals import Wheels, WheelSample


class MotorShell(Shell):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._duty = self.create_publisher(JointState, "motor_duty", COMMAND)
        self.create_service(SetBool, "estop", self._on_estop)

    def on_estop(self, engaged: bool) -> None:
        raise NotImplementedError

    def answering(
        self, step: Callable[[float, WheelSample], Wheels | None]
    ) -> Callable[[float, WheelSample], None]:
        return lambda now, sample: self.send(step(now, sample), sample.stamp)

    def send(self, duty: Wheels | None, answers: float = 0.0) -> None:
        """A duty carries the stamp of the feedback that it answers, so recordings pair them."""
        if duty is not None:
            header = convert.header(answers, "") if answers else self.header()
            self._duty.publish(convert.to_duty(header, duty, self.joints))

    def stop(self) -> None:
        self.send((0.0,) * len(self.joints))

    def _on_estop(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data:
            self.stop()
        self.on_estop(request.data)
        message = "stopped" if request.data else "released; waiting for a fresh command"
        return SetBool.Response(success=True, message=message)
