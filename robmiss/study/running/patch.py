"""The only file that changes Snakemake, and the fallback for when it cannot.

A run has to take its lock and write its snapshot before Snakemake looks at any file, and has to
know its executor and whether jobs were forced. No public hook gives that. `onstart` fires only
after Snakemake has refused a killed run's lock and unfinished files; a user's own `onstart`
replaces it; and `--no-hooks`, modules and `--delete-all-output` skip it. A profile can be replaced,
and those of existing study folders cannot be changed. So we wrap the two methods of the workflow
that change files, and adjust some of its settings.

`_unmet_assumption` checks all that this relies on. If anything is different, Snakemake is left as
it is, and the run lasts from the parsing of the Snakefile until the process exits.
"""

import atexit
import dataclasses
import inspect
import os
import shutil
import sys
from contextlib import ExitStack, nullcontext
from importlib import import_module
from pathlib import Path
from typing import Any

from robmiss.study.fingerprint import digest
from robmiss.study.groups import PARTS
from robmiss.study.running.forkserver import serving
from robmiss.study.running.run import Run, announce, exclusive
from robmiss.study.snapshot import STATE

# What the patch relies on: arguments of the workflow's methods, and fields of dataclasses.
_ARGUMENTS = {"execute": {"executor_plugin"}, "delete_output": {"only_temp", "dryrun"}}
_FIELDS = {
    "snakemake.workflow:Workflow": {
        "config_settings",
        "dag_settings",
        "execution_settings",
        "group_settings",
        "scheduling_settings",
    },
    "snakemake.settings.types:ConfigSettings": {"configfiles"},
    "snakemake.settings.types:DAGSettings": {
        "force_incomplete",
        "forceall",
        "forcerun",
        "forcetargets",
    },
    "snakemake.settings.types:ExecutionSettings": {"lock"},
    "snakemake.settings.types:GroupSettings": {"group_components"},
    "snakemake.settings.types:SchedulingSettings": {"max_jobs_per_timespan"},
    "snakemake_interface_executor_plugins.registry.plugin:Plugin": {"common_settings"},
    "snakemake_interface_executor_plugins.settings:CommonSettings": {"dryrun_exec"},
}
_TURN = "robmiss_turn"  # a resource, of which each job that can be in a group takes 1
_DEFAULT_RATE_LIMIT = {"max_jobs": 100, "timespan": 1}  # Snakemake's, with the span in seconds


def attach(run: Run, workflow: Any) -> None:
    """Arrange that the run is in progress whenever Snakemake executes jobs."""
    if reason := _unmet_assumption(workflow):
        _begin_now(run, workflow, reason)
    else:
        _wrap_methods(run, workflow)


def attach_on_node(workflow: Any) -> None:
    """The Snakemake on a cluster's node sizes its group alike, and gets a fork server too."""
    if _unmet_assumption(workflow):
        return
    execute = workflow.execute
    _size_groups(workflow)

    def execute_with_server(executor_plugin: Any, *others: Any, **named: Any) -> Any:
        if not _can_fork(executor_plugin, workflow):
            return execute(executor_plugin, *others, **named)
        _lift_default_rate_limit(workflow.scheduling_settings)
        with serving([]):
            return execute(executor_plugin, *others, **named)

    workflow.execute = execute_with_server


def _can_fork(executor_plugin: Any, workflow: Any) -> bool:
    return executor_plugin.name == "local" and not workflow.deployment_settings.deployment_method


def _unmet_assumption(workflow: Any) -> str | None:
    if not (hasattr(workflow, "register_resource") and hasattr(workflow, "resource_scopes")):
        return "its resources have changed"
    for name, arguments in _ARGUMENTS.items():
        method = getattr(workflow, name, None)
        if not callable(method) or not arguments <= inspect.signature(method).parameters.keys():
            return f"its method {name} has changed"
    for reference, names in _FIELDS.items():
        module, _, name = reference.partition(":")
        try:
            fields = dataclasses.fields(kind := getattr(import_module(module), name))
        except (ImportError, AttributeError, TypeError):
            return f"it has no dataclass {name}"
        if not names <= {field.name for field in fields} or kind.__dataclass_params__.frozen:
            return f"its class {name} has changed"
    return None


def _begin_now(run: Run, workflow: Any, reason: str) -> None:
    """The fallback. The executor and any forcing are not known yet, so it assumes the worst."""
    if getattr(workflow.output_settings, "dryrun", False):
        return
    announce(
        f"robmiss: this version of Snakemake is not one that robmiss knows ({reason}). Results "
        "are the same, but jobs are slower. After a kill, cancel any cluster jobs, run "
        "`snakemake --unlock`, and resume with --rerun-incomplete. Upgrading robmiss may help."
    )
    until_exit = ExitStack()
    until_exit.enter_context(run.in_progress(afresh=True, on_slurm=False, fork=False))
    atexit.register(until_exit.close)


def _wrap_methods(run: Run, workflow: Any) -> None:
    execute, delete_output = workflow.execute, workflow.delete_output

    def execute_as_run(executor_plugin: Any, *others: Any, **named: Any) -> Any:
        # A file appears whole or not at all, and our lock ends with its run. So after a kill there
        # is nothing for the user to unlock or to confirm.
        dag = workflow.dag_settings
        workflow.execution_settings.lock, dag.force_incomplete = False, True
        if executor_plugin.common_settings.dryrun_exec:
            return execute(executor_plugin, *others, **named)
        if executor_plugin.name == "local":
            _lift_default_rate_limit(workflow.scheduling_settings)
        else:
            _size_groups(workflow)
        with run.in_progress(
            afresh=bool(dag.forceall or dag.forcerun or dag.forcetargets),
            on_slurm=executor_plugin.name == "slurm",
            fork=_can_fork(executor_plugin, workflow),
        ):
            _copy_configfiles(workflow.config_settings)
            return execute(executor_plugin, *others, **named)

    def delete_output_exclusively(
        only_temp: bool = False, dryrun: bool = False, **named: Any
    ) -> Any:
        with nullcontext() if dryrun else exclusive():
            return delete_output(only_temp=only_temp, dryrun=dryrun, **named)

    workflow.execute, workflow.delete_output = execute_as_run, delete_output_exclusively


def _lift_default_rate_limit(settings: Any) -> None:
    """The limit is meant to spare a cluster's scheduler, and no flag switches it off.

    Under it, each finished job leaves a timer that re-examines all waiting jobs every second, and
    the last timers delay the exit. A limit that the user chose is kept.
    """
    limit = settings.max_jobs_per_timespan
    if all(getattr(limit, name, None) == value for name, value in _DEFAULT_RATE_LIMIT.items()):
        settings.max_jobs_per_timespan = None


def _size_groups(workflow: Any) -> None:
    """A group's jobs take turns on one core, so that none is left idle. The user's sizes win."""
    workflow.register_resource(_TURN, 1)
    workflow.resource_scopes[_TURN] = "local"  # one for each group, and not for the whole run
    settings = workflow.group_settings
    settings.group_components = PARTS | dict(settings.group_components)


def _copy_configfiles(settings: Any) -> None:
    """Each cluster job starts a Snakemake that parses these, perhaps in mid-edit."""
    settings.configfiles = [
        Path(shutil.copyfile(file, STATE / f"config-{index}{file.suffix}")).absolute()
        for index, file in enumerate(map(Path, settings.configfiles))
    ]


def avoid_spaces_in_python_path() -> None:
    """Snakemake puts `sys.executable` into its commands unquoted, so point it through a link."""
    if " " in sys.executable and os.name == "posix":
        link = STATE / f"python-{digest(sys.prefix)}"
        if not link.is_symlink():
            link.parent.mkdir(parents=True, exist_ok=True)
            link.symlink_to(sys.prefix)
        sys.executable = str(link / os.path.relpath(sys.executable, sys.prefix))
