"""Map a task over jobs that share one large payload, on this machine's cores or on a Dask cluster."""

from geo_urbanca._utils.parallel.pool import Pool, Progress, map_jobs
from geo_urbanca._utils.parallel.threads import heartbeat

__all__ = ["Pool", "Progress", "heartbeat", "map_jobs"]
