"""A watch's page of all its places: the map, the count at each level, and the list."""

import numpy as np

from arbowatch_reports.site import states
from arbowatch_reports.site.context import SiteContext


def overview(site: SiteContext) -> str:
    """The page's HTML."""
    series = site.areas.series
    codes = series.states(series.recent)
    items = {
        area: site.area_links[area].item_with(history)
        for area, history in zip(series.ids, states.histories(codes), strict=True)
    }
    regions = sorted(site.region_links, key=lambda region: site.region_links[region].sort_name)
    grouped = [(site.region_links[region], site.members[region]) for region in regions]
    ungrouped = [area for area in series.ids if site.region_of[area] not in site.region_links]
    groups = [
        (
            region,
            [items[area] for area in sorted(areas, key=lambda a: site.area_links[a].sort_name)],
        )
        for region, areas in [*grouped, (None, ungrouped)]
        if areas
    ]
    # The key has every state of the past year, so that it holds still while the reader steps.
    counts = [
        (code, name, int((codes[:, -1] == index).sum()))
        for index, (code, name) in enumerate(site.state_names.items())
        if np.any(codes == index)
    ]
    region_histories = {}
    if site.regions:
        summed = site.regions.series
        paths = map(site.regions.path, summed.ids)
        region_histories = dict(
            zip(paths, states.histories(summed.states(summed.recent)), strict=True)
        )
    return site.template("overview.html").render(
        summary=site.summary,
        counts=counts,
        groups=groups,
        meanings={row.level: row.meaning for row in site.summary.levels},
        region_histories=region_histories,
        **site.map_of(series.ids),
    )
