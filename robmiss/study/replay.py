"""Draw any one replicate of a study again."""

from os import PathLike
from pathlib import Path

import pandas as pd

from robmiss.errors import ConfigError, require
from robmiss.study.configfiles import read_study, read_yaml


def replicate(
    design: str,
    number: int,
    n: int | None = None,
    contamination: str | None = None,
    configfile: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """One simulated data set of the study in the working directory, as its estimators saw it.

    Args:
        design, number, n, contamination: as in results/estimates.parquet. `n` may be left out
            if the study has one size; without a scheme the data are clean.
        configfile: a file as for Snakemake's `--configfile`. By default the settings are those of
            the last finished run, or else config/config.yaml's.

    The column `contaminated` marks the outcomes that are gross errors. Where a scheme strikes a
    covariate, `contaminated_NAME` marks its errors.

    Examples:
        >>> import robmiss
        >>> data = robmiss.replicate("strong_no", 0, contamination="asym")
        >>> bool(data.loc[data["contaminated"], "y"].between(-20, -12).all())
        True
    """
    files = [Path(configfile)] if configfile else list(Path("results").glob("config.yaml"))
    study, _ = read_study(read_yaml(files[0]) if files else {}, files)
    require(design, study.designs, "design")
    if n is None and len(study.sizes) > 1:
        raise ConfigError(f"The study has several sizes {study.sizes}; give n.")
    if number < 0:
        raise ConfigError("Replicates are numbered from 0.")
    if contamination is not None:
        require(contamination, study.contaminations, "contamination")
    return study.table(design, int(n or study.sizes[0]), int(number), contamination)
