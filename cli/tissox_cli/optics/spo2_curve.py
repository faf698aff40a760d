"""The SpO2 curve of a pair of LEDs, by Jumadi's method."""

from pathlib import Path
from typing import Annotated

import typer

from tissox.channels import LIMB_DISTANCE_MM
from tissox.errors import InputError
from tissox.formats.spo2_curve import save_curve
from tissox.optics import jumadi
from tissox.oximetry.spo2 import Points
from tissox_cli.optics.common import PHOTONS, PlotFile, numbers, print_table, tracing
from tissox_cli.output import JsonFlag, print_json

_PAIR = "RED,INFRARED"
_WIDEST_NM = 100
_DEFAULT_PHOTONS = 2_000_000


def command(
    wavelengths: Annotated[str, typer.Option(metavar=_PAIR, help="In nm.")] = "660,810",
    bandwidths: Annotated[
        str | None,
        typer.Option(metavar=_PAIR, help="At half maximum, in nm.", show_default="typical LEDs"),
    ] = None,
    distance: Annotated[
        float | None,
        typer.Option(help="In mm. This or --photons traces afresh, in place of the shipped table."),
    ] = None,
    photons: Annotated[int | None, PHOTONS] = None,
    out: Annotated[Path | None, typer.Option(help="Also write the curve to this CSV file.")] = None,
    plot: PlotFile = None,
    as_json: JsonFlag = False,
) -> None:
    red_nm, infrared_nm = numbers("--wavelengths", wavelengths, _PAIR)
    if not 0 < red_nm < infrared_nm:
        raise InputError(f"--wavelengths {wavelengths}: give two wavelengths, the shorter first")
    pair_nm = (red_nm, infrared_nm)
    widths_nm = _bandwidths_nm(bandwidths, pair_nm)
    distance_mm = LIMB_DISTANCE_MM if distance is None else distance
    if distance is None and photons is None:
        slab = jumadi.shipped_slab()
    else:
        slab = _traced_slab(pair_nm, _DEFAULT_PHOTONS if photons is None else photons, distance_mm)
    ratios = jumadi.ratios(slab, pair_nm, widths_nm)
    points = tuple(zip(ratios.tolist(), jumadi.SPO2.tolist(), strict=True))
    published = jumadi.PUBLISHED_RATIOS if pair_nm == jumadi.PUBLISHED_PAIR_NM else {}
    title = (
        f"{red_nm:g}/{infrared_nm:g} nm, {widths_nm[0]:.0f}/{widths_nm[1]:.0f} nm wide, "
        f"at {distance_mm:g} mm (simulated)"
    )

    if out:
        save_curve(out, points, title)
    if plot:
        from tissox_cli.plots.optics import draw_spo2_curve

        draw_spo2_curve(plot, title, points, published)
    if as_json:
        inputs = {"wavelengths_nm": pair_nm, "bandwidths_nm": widths_nm, "distance_mm": distance_mm}
        print_json(inputs | {"ratio": ratios.tolist(), "spo2": jumadi.SPO2.tolist()})
    else:
        _print(title, points, published)


def _bandwidths_nm(text: str | None, pair_nm: tuple[float, float]) -> tuple[float, float]:
    if text is None:
        return jumadi.typical_bandwidth_nm(pair_nm[0]), jumadi.typical_bandwidth_nm(pair_nm[1])
    red_nm, infrared_nm = numbers("--bandwidths", text, _PAIR)
    if not (0 <= red_nm <= _WIDEST_NM and 0 <= infrared_nm <= _WIDEST_NM):
        raise InputError(f"--bandwidths {text}: give widths from 0 to {_WIDEST_NM} nm")
    return red_nm, infrared_nm


def _traced_slab(pair_nm: tuple[float, float], photons: int, distance_mm: float) -> jumadi.Slab:
    from tissox.optics.montecarlo.slab import trace_slab

    with tracing(2 * photons) as progress:
        return trace_slab(pair_nm, photons, distance_mm, progress)


def _print(title: str, points: Points, published: dict[int, float]) -> None:
    theirs = f"Jumadi's, at {jumadi.PUBLISHED_DISTANCE_MM:g} mm"
    header = ["SpO2 %", "ratio", theirs][: 3 if published else 2]
    rows = [
        [f"{spo2:g}", f"{ratio:.3f}", str(published.get(int(spo2), ""))][: len(header)]
        for ratio, spo2 in reversed(points)
        if spo2 % 10 == 0
    ]
    print_table(f"{title}:", header, rows)
