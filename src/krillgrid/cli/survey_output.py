"""Print and write the results of ``krillgrid survey``."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.plot import survey as figures
from krillgrid.tables.writing import write_csv

_CSV_UNITS = {
    "biomass": "_t",
    "density": "_g_m2",
    "conversion_factor": "",
    "frequency": "",
    "cumulative_share": "",
}
_STRATUM_UNITS = {
    "area": "_km2",
    **dict.fromkeys(["transects", "hauls"], ""),
    **dict.fromkeys(["nasc", "nasc_error"], "_m2_nmi2"),
    "conversion_factor": "",
    **dict.fromkeys(["density", "density_lower", "density_upper"], "_g_m2"),
    **dict.fromkeys(["biomass", "biomass_lower", "biomass_upper"], "_t"),
    **dict.fromkeys(["cv", "cv_transect", "cv_net"], ""),
}
_PRINTED = {
    "area_km2": ("km2", ",.0f"),
    "transects": ("Transects", ".0f"),
    "hauls": ("Hauls", ".0f"),
    "nasc_m2_nmi2": ("NASC", ".4g"),
    "conversion_factor": ("Factor", ".4f"),
    "density_g_m2": ("g/m2", ".4g"),
    "biomass_t": ("Biomass (t)", ",.0f"),
    "cv_transect": ("CV transects", ".1%"),
    "cv": ("CV all", ".1%"),
}
_PRINTED_SHARES = {"share": ("Share", ".1%"), "share_lower": ("from", ".1%"), "share_upper": ("to", ".1%")}


def has_strata(result: xr.Dataset) -> bool:
    return result.sizes.get("stratum", 0) > 1


def strata_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each stratum, and one for the total."""
    totals = {"transects": result["stratum_transects"].sum(), "hauls": result.attrs["hauls"]}
    columns = {"stratum": np.append(result["stratum"].values, "Total")}
    for name, units in _STRATUM_UNITS.items():
        total = totals.get(name, result.get(f"total_{name}", result.get(name, np.nan)))
        columns[name + units] = np.append(result[f"stratum_{name}"].values, total)
    return pd.DataFrame(columns)


def further_tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Return the tables by stratum and by sub-area, as far as the result has them."""
    tables = {"strata": strata_table(result)} if has_strata(result) else {}
    if "subarea" in result.dims:
        units = _STRATUM_UNITS | dict.fromkeys(["share", "share_lower", "share_upper"], "")
        columns = {name + units[name]: result.get(f"subarea_{name}") for name in units}
        tables["subareas"] = pd.DataFrame(
            {"subarea": result["subarea"]}
            | {name: column for name, column in columns.items() if column is not None}
        )
    return tables


def _printed(table: pd.DataFrame) -> str:
    """Lay out a table whose first column names its rows."""
    shown = {name: how for name, how in _PRINTED.items() if name in table}
    if "share" in table:
        shown |= _PRINTED_SHARES
    rows = [[table.columns[0].capitalize(), *(title for title, _ in shown.values())]]
    for _, row in table.iterrows():
        cells = ("-" if pd.isna(row[name]) else format(row[name], form) for name, (_, form) in shown.items())
        rows.append([str(row.iloc[0]), *cells])
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def _columns(result: xr.Dataset, prefix: str) -> str:
    """Say which column served for what."""
    names = [str(name) for name in result.attrs if str(name).startswith(prefix)]
    served = {name.removeprefix(prefix): result.attrs[name] for name in names}
    return "; ".join(f"{role}: {column}" for role, column in served.items())


def report(result: xr.Dataset) -> str:
    """Return the text that the command prints."""
    attrs = result.attrs

    def interval(name: str, form: str) -> str:
        lower, upper = result[f"{name}_lower"], result[f"{name}_upper"]
        return "" if lower.isnull() else f"({float(lower):{form}} to {float(upper):{form}})"

    law = attrs["length_mass"]
    if "length_mass_a" in attrs:
        a, b, specimens = (attrs[f"length_mass_{name}"] for name in ("a", "b", "specimens"))
        law = f"{a:.4g} L^{b:.4f} g from {specimens} {law}"
    are_shares = attrs["haul_weights"] == "fractions as given"
    krill = "shares or fractional counts of" if are_shares else f"{attrs['krill']:,.0f}"
    lines = {
        "Hauls": f"{attrs['hauls']:,} with {krill} {attrs.get('species', 'krill')}",
        "  columns": _columns(result, "column_"),
        "  scaled to": "" if attrs["haul_weights"].endswith("as given") else attrs["haul_weights"],
        "Length-mass law": law,
        "  left out": attrs.get("length_mass_outliers_left_out", ""),
        "Target strength": f"{attrs['target_strength']}, {attrs['frequency_kHz']:g} kHz",
        "Mean NASC": f"{float(result['nasc']):.6g} m2/nmi2 over {float(result['area']):,.0f} km2",
        "  its columns": _columns(result, "nasc_column_"),
    }
    if attrs["bootstrap"]:
        lines["Intervals"] = (
            f"{attrs['confidence'] * 100:g}%, {attrs['intervals']}; {attrs['bootstrap']:,} "
            f"{attrs['bootstrap_method']} resamples, {attrs['failed_resamples']} failed, seed {attrs['seed']}"
        )
    for title, name, form, units in (
        ("Conversion factor", "total_conversion_factor", ".6f", ""),
        ("Density", "total_density", ".4g", " g/m2"),
        ("Total biomass", "total_biomass", ",.0f", " t"),
    ):
        lines[title] = f"{float(result[name]):{form}}{units} {interval(name, form)}"
    if "total_biomass_net_lower" in result:
        lines["  net sampling"] = interval("total_biomass_net", ",.0f")
    if "nasc_error" in result:
        lines["  Jolly-Hampton"] = interval("total_biomass_transect", ",.0f")
    sources = {"total_cv": "in all", "total_cv_transect": "transects", "total_cv_net": "net sampling"}
    known = {
        words: float(result[name])
        for name, words in sources.items()
        if name in result and result[name].notnull()
    }
    lines["CV"] = ", ".join(f"{cv:.1%} {words}" for words, cv in known.items())
    text = "\n".join(f"{title:<19}{text}".rstrip() for title, text in lines.items() if text)
    if has_strata(result):
        text += f"\n\nConversion factor: {attrs['conversion']}"
    return "".join([text, *(f"\n\n{_printed(table)}" for table in further_tables(result).values())])


def write_table(result: xr.Dataset, path: Path) -> None:
    columns = {name: f"{name}_mm" for name in ("length", "length_from", "length_to")}
    for name, units in _CSV_UNITS.items():
        limits = [name + end for end in ("", "_lower", "_upper", "_net_lower", "_net_upper")]
        columns |= {limit: limit + units for limit in limits if limit in result}
    write_csv(pd.DataFrame({heading: result[name].values for name, heading in columns.items()}), path)


def figures_of(result: xr.Dataset) -> dict[str, Callable[..., object]]:
    """Return the functions that draw the result, by the ending of each figure's name."""
    drawings: dict[str, Callable[..., object]] = {"": figures.biomass_by_length}
    if "density_map" in result:
        drawings["_map"] = figures.density
        if result["variogram"].notnull().any():
            drawings["_variogram"] = figures.variogram
    return drawings


def write_figure(result: xr.Dataset, path: Path, draw: Callable[..., object]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.5), layout="constrained")
    draw(result, ax=figure.add_subplot())
    figure.savefig(path, dpi=150)
