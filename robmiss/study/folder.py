"""Where the workflow is installed, and how to make a study folder that uses it."""

import shutil
from pathlib import Path

from robmiss.errors import ConfigError

CONFIG = Path("config", "config.yaml")
MAX_NAME_LENGTH = 64  # so that the paths of cached files stay within file systems' limits
# The name of a design, scheme or analysis, each of which gets a folder.
NAME = rf"[A-Za-z0-9][A-Za-z0-9_-]{{0,{MAX_NAME_LENGTH - 1}}}"
_PACKAGE = Path(__file__).parents[1]
_SNAKEFILE = '''"""A robmiss study. Its settings are in config/; its rules come with the package."""

import robmiss


include: robmiss.snakefile()


rule study:
    default_target: True
    input:
        rules.all.input,
'''


def _root() -> Path:
    """A wheel holds the workflow inside the package; a checkout holds it beside."""
    return _PACKAGE / "_workflow" if (_PACKAGE / "_workflow").is_dir() else _PACKAGE.parent


def snakefile() -> str:
    """The path of the installed workflow, for a study's Snakefile to include.

    Examples:
        >>> import robmiss
        >>> robmiss.snakefile().endswith("Snakefile")
        True
    """
    return str(_root() / "Snakefile")


def study_folder(*near: Path) -> Path:
    """The folder whose config/config.yaml is the default.

    It is the working directory; or else, with `--snakefile` or `--directory`, the first of `near`
    (Snakefiles and folders) that has one; or else robmiss's own, with the paper's study.
    """
    others = [path if path.is_dir() else path.parent for path in near]
    folders = [Path(), *(folder for folder in others if folder.resolve() != _root().resolve())]
    return next((folder for folder in folders if (folder / CONFIG).is_file()), _root())


def create_study(folder: Path) -> None:
    """Copy what a user edits. The rules stay in the package, so they upgrade with it."""
    try:
        if folder.exists() and any(folder.iterdir()):
            raise ConfigError(f"{folder} is not empty. Choose a new or empty folder.")
        for part in ("config", "profiles", "workflow/profiles"):
            for source in (_root() / part).rglob("*.*"):
                if source.suffix in (".yaml", ".md", ".R"):
                    target = folder / source.relative_to(_root())
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, target)  # without its mode, which may be read-only
        (folder / "Snakefile").write_text(_SNAKEFILE)
    except OSError as error:
        raise ConfigError(
            f"Cannot make {folder}: {error.strerror}. Choose another place."
        ) from None
