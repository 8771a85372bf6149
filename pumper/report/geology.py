"""The geological time scale, after the chart of the International Commission on Stratigraphy."""

from typing import NamedTuple


class Unit(NamedTuple):
    """`start` is in millions of years ago. A unit ends where the one before it in its list starts."""

    name: str
    abbreviation: str
    start: float
    colour: str


PERIODS = (
    Unit("Quaternary", "Q", 2.58, "#f9f97f"),
    Unit("Neogene", "Ng", 23.03, "#ffe619"),
    Unit("Paleogene", "Pg", 66.0, "#fd9a52"),
    Unit("Cretaceous", "K", 145.0, "#7fc64e"),
    Unit("Jurassic", "J", 201.3, "#34b2c9"),
    Unit("Triassic", "Tr", 251.9, "#812b92"),
    Unit("Permian", "P", 298.9, "#f04028"),
    Unit("Carboniferous", "C", 358.9, "#67a599"),
    Unit("Devonian", "D", 419.2, "#cb8c37"),
    Unit("Silurian", "S", 443.8, "#b3e1b6"),
    Unit("Ordovician", "O", 485.4, "#009270"),
    Unit("Cambrian", "Cm", 538.8, "#7fa056"),
    Unit("Proterozoic", "Pt", 2500.0, "#f74370"),
    Unit("Archean", "A", 4000.0, "#f0047f"),
)
EPOCHS = (
    Unit("Holocene", "H", 0.0117, "#feebd2"),
    Unit("Pleistocene", "Ple", 2.58, "#fff2ae"),
    Unit("Pliocene", "Pli", 5.333, "#ffffb3"),
    Unit("Miocene", "Mio", 23.03, "#ffff00"),
    Unit("Oligocene", "Oli", 33.9, "#fec574"),
    Unit("Eocene", "Eo", 56.0, "#fdc07a"),
    Unit("Paleocene", "Pal", 66.0, "#fda75f"),
    Unit("Late", "L", 100.5, "#a6d84a"),
    Unit("Early", "E", 145.0, "#8ccd57"),
)
"""Those of the Cenozoic and the Cretaceous."""
