"""The zones of one file, whatever its format, before it is known which of them matter."""

from collections.abc import Iterator

from drondel_dp.errors import at, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import MAX_JSON_ITEMS, parse_json
from drondel_dp.text import listing, shown
from drondel_field.formats import aviation
from drondel_field.formats.layers import EVERY, Content, Reading
from drondel_field.formats.opening import open_layers
from drondel_field.formats.places import is_json
from drondel_field.zones import fence_files
from drondel_field.zones.area import Area
from drondel_field.zones.geozones import parse_geozones
from drondel_field.zones.lists import parse_zone_list
from drondel_field.zones.openair import parse_openair


def load_areas(path: PathLike, reading: Reading) -> Iterator[Area]:
    """From all its layers that have an area, unless one is chosen. Each is read when asked for."""
    asked = reading._replace(layer=reading.layer or EVERY, zones=True, parameter="`no_fly_layer`")
    layers, idle = open_layers(path, asked), []
    for name, content in layers:
        with at(shown(name) if name else ""):
            held_back, has_zones = [], len(layers) == 1
            for area in _parse_zones(content, needed=len(layers) == 1):
                place = f"{name}, {area.place}" if name else area.place
                held_back.append(area._replace(place=place, file=str(path)))
                has_zones = has_zones or not area.is_marker
                if has_zones:
                    yield from held_back
                    held_back.clear()
        if not has_zones:
            idle.append(shown(name))
    if idle:
        warn_of_input(f"{path}: left out, since they hold no area: {listing(idle, 10)}")


def _parse_zones(content: Content, needed: bool) -> Iterator[Area]:
    if not isinstance(content, str):
        return parse_zone_list(content, needed)
    if is_json(content):
        document = parse_json(content, 4 * MAX_JSON_ITEMS)
        if fence_files.is_qgc_fence(document):
            return fence_files.parse_qgc_fences(document)
        return parse_geozones(document)
    if aviation.is_waypoint_file(content):
        return fence_files.parse_waypoint_fences(content)
    if aviation.is_legacy_fence(content):
        return fence_files.parse_legacy_fence(content)
    if aviation.is_openair(content):
        return parse_openair(content)
    return parse_zone_list(content, needed)
