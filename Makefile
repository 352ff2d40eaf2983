# `make sim` and `make test` set up all that they need. Pass arguments as ARGS="path:=octagon".
PYTHON ?= python3
export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST

# Use the ROS that is sourced, or else rclpy from PyPI; never the one on top of the other.
ifdef ROS_DISTRO
VENV := .venv-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
else
VENV := .venv
ROS_EXTRA := ,ros
TF := $(VENV)/.tf
endif
# The browser view stands in for RViz.
VIEW := $(if $(and $(shell command -v rviz2),$(DISPLAY)$(WAYLAND_DISPLAY)),false,true)
RUN := $(VENV)/bin/python -m
INSTALL := $(RUN) pip install --quiet --disable-pip-version-check

.PHONY: sim test seeds lint reference

sim: $(VENV)/.run
	@$(RUN) ugv launch sim view:=$(VIEW) $(ARGS)

# Launch's pytest plugins do not load under pytest 9; the tests run launch_testing themselves.
# Two workers: one has all the tests of nodes, which spend much of their time waiting on a robot.
PYTEST := PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(RUN) pytest -p xdist.plugin -n 2 --dist loadgroup

# Compiled first, or where Python may not cache bytecode each of some 600 nodes would do it anew.
test: lint $(TF)
	$(RUN) compileall -q src
	$(PYTEST) -m "not seeds" $(ARGS)

seeds: $(VENV)/.dev
	$(PYTEST) test/mission/test_generated.py $(ARGS)

lint: $(VENV)/.dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

reference: $(VENV)/.run
	$(VENV)/bin/python tools/write_reference.py

$(VENV)/.run: setup.py
	@echo "Installing into $(VENV), which takes a minute the first time"
	@$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	@$(INSTALL) --editable ".[view,bag$(ROS_EXTRA)]"
	@touch $@

$(VENV)/.dev: $(VENV)/.run
	$(INSTALL) --editable ".[dev]"
	@touch $@

$(VENV)/.tf: $(VENV)/.run tools/tf2_requirements.txt tools/generate_nav2_msgs.py
	$(INSTALL) --requirement tools/tf2_requirements.txt
	command -v cmake > /dev/null || $(INSTALL) "cmake<4"
	PATH="$(abspath $(VENV))/bin:$$PATH" $(VENV)/bin/python tools/generate_tf2_msgs.py
	PATH="$(abspath $(VENV))/bin:$$PATH" $(VENV)/bin/python tools/generate_nav2_msgs.py
	@touch $@
