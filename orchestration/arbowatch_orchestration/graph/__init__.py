"""The one asset graph, partitioned by week and by watch.

No module here may use ``from __future__ import annotations``: Dagster reads the raw annotations.
"""
