"""The kinds of design that a config can name."""

from robmiss.simulation.custom import Custom
from robmiss.simulation.designs import Clustered, KangSchafer, Paper, Stratified, Survey, Treatment
from robmiss.simulation.followup import IncompleteCovariate, Visits
from robmiss.simulation.responders import Responders
from robmiss.simulation.trial import Trial

KINDS: dict[str, type] = {
    "paper": Paper,
    "treatment": Treatment,
    "responders": Responders,
    "survey": Survey,
    "clustered": Clustered,
    "stratified": Stratified,
    "visits": Visits,
    "trial": Trial,
    "incomplete": IncompleteCovariate,
    "kang_schafer": KangSchafer,
    "custom": Custom,
}
