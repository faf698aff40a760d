"""Which charts the page and the report have, as the table of quantities says."""

from collections.abc import Iterator
from dataclasses import dataclass

from tissox_proto.messages.reading import QUANTITIES
from tissox_proto.quantity import Place, Quantity

_LARGEST_FIRST = ("hero", "large", "small", None)


@dataclass(frozen=True)
class Panel:
    title: str
    unit: str
    sites: tuple[str, ...]  # in the order of preference
    quantity: str
    span: tuple[float, float]  # the least that the axis covers, so that noise looks like noise
    limits: tuple[str, ...] = ()  # keys of the config's [alarms]
    alarms: tuple[str, ...] = ()  # how the ids of its alarms begin
    main: bool = False  # it is drawn large, with its baselines


def panels_for(place: Place) -> list[Panel]:
    """The panels, in the order of their figures' sizes on the page."""
    panels = (
        panel
        for name, quantity in QUANTITIES.items()
        if place in quantity.shown
        for panel in _panels_of(name, quantity)
    )
    return sorted(panels, key=_rank)


def _panels_of(name: str, quantity: Quantity) -> Iterator[Panel]:
    titles: dict[tuple[str, ...], str] = {
        (site,): label for site, label in quantity.site_labels.items()
    } or {("peripheral", "cerebral"): quantity.label}
    for index, (sites, title) in enumerate(titles.items()):
        watched = ((), ()) if index else (quantity.limits, quantity.alarms)
        main = quantity.page.get(sites[0]) == "hero"
        yield Panel(title, quantity.unit, sites, name, quantity.span or (0, 1), *watched, main)


def _rank(panel: Panel) -> int:
    return _LARGEST_FIRST.index(QUANTITIES[panel.quantity].page.get(panel.sites[0]))
