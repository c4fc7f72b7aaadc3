"""The tables and figures of Patton and Weller (2019), with their numbers beside ours."""

from panelcluster.replication.catalogue import EXHIBITS, replicate
from panelcluster.replication.exhibit import Exhibit
from panelcluster.replication.makers import vehicles

__all__ = ["EXHIBITS", "Exhibit", "replicate", "vehicles"]
