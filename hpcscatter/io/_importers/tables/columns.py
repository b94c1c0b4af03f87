"""What the name of a table's column means, however it is spelled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from hpcscatter.io._importers.units import SIZES, Kind, plain_unit

ROLES = ("source", "receiver")
FIELDS = ("scattered", "total", "incident")
PARTS = ("real", "imag", "magnitude", "phase")

_WORDS = {
    "source": "source src tx transmitter emitter sender",
    "receiver": "receiver rx rec rcv recv detector det",
    "scattered": "scattered scat sca es esca escat us field value signal data e u",
    "total": "total tot et etot totalfield",
    "incident": "incident inc ei einc empty incidentfield",
    "real": "real re realpart",
    "imag": "imag im imaginary imagpart imaginarypart",
    "magnitude": "magnitude mag abs amplitude amp modulus",
    "phase": "phase ph arg ang",
    "angle": "angle theta phi azimuth",
    "radius": "radius r rho distance range",
    "number": "number no nr num id index idx port antenna element name",
}
_LEVELS = ("db", "dbm", "dbv")
_FIELD_UNITS = (*_LEVELS, "lin", "linear", "v", "mv", "pa")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
# S21, S2_1 or S(2,1), whose first number is the receiver's.
_S_PARAMETER = re.compile(r"(?<![a-z])s[ _(\[]*(\d+)(?:[ _,;.-]+(\d+))?[)\]]?", re.IGNORECASE)
_NUMBERED = {
    role: re.compile(rf"(?<![a-z])(?:{'|'.join(words.split())})[ _#-]*(\d+)", re.IGNORECASE)
    for role, words in (
        ("source", _WORDS["source"] + " t"),
        ("receiver", _WORDS["receiver"] + " r"),
    )
}


@dataclass(frozen=True)
class Column:
    """A column that was understood.

    Attributes:
        name: ours.
        place: its number in a row, from 0.
        cell: its heading.
        unit: as the heading states it.
        channel: the source and the receiver that the heading of a wide table names, or "".
        rank: 0 if the user mapped it, 1 if it bears our name, and 2 if another usual one.
    """

    name: str
    place: int
    cell: str
    unit: str = ""
    channel: tuple[str, str] = ("", "")
    rank: int = 2

    @property
    def in_decibels(self) -> bool:
        return plain_unit(self.unit).startswith("db")

    @property
    def is_s_parameter(self) -> bool:
        return bool(_S_PARAMETER.search(self.cell))


def part_name(field: str, part: str) -> str:
    """Our name for a part of a field: "real", or "total_real"."""
    return part if field == "scattered" else f"{field}_{part}"


def plain(name: str) -> str:
    """A name without its case, and without the blanks and dashes between its words."""
    return re.sub(r"[\W_]", "", name).casefold()


def joined(first: str, second: str) -> list[str]:
    """Each word of the first with each of the second, in either order."""
    return [word for a in first.split() for b in second.split() for word in (a + b, b + a)]


def _measurement_spellings() -> dict[str, list[str]]:
    words = {
        "wavenumber": ["k", "kappa", "κ", "wavenumbers"],
        "wavenumber_imag": [],
        "frequency": ["f", "freq", "frequencies"],
        "intensity": [],
        "noise_std": [],
        "polarisation": ["polarization", "pol"],
        "sweep": ["repeat", "repetition", "rep", "run", "trial"],
    }
    for role in ROLES:
        words[role] = _WORDS[role].split() + joined(_WORDS[role], _WORDS["number"])
        for axis in "xyz":
            words[f"{role}_{axis}"] = joined(f"{_WORDS[role]} {role[0]}", f"{axis} pos{axis}")
        for polar in ("angle", "radius"):
            words[f"{role}_{polar}"] = joined(_WORDS[role], _WORDS[polar])
    for field in FIELDS:
        words[field] = _WORDS[field].split() if field != "scattered" else ["es", "field", "value"]
        for part in PARTS:
            bare = _WORDS[part].split() if field == "scattered" else []
            words[part_name(field, part)] = bare + joined(_WORDS[field], _WORDS[part])
    return words


class Vocabulary:
    """The columns of one kind of table, with the other usual names of each."""

    def __init__(self, spellings: Mapping[str, list[str]]) -> None:
        self.names = tuple(spellings)
        self._known: dict[str, str] = {plain(name): name for name in spellings}
        for name, words in spellings.items():
            self._known = dict.fromkeys(words, name) | self._known

    def columns(self, cells: list[str], names: Mapping[str, str]) -> list[Column]:
        """Understand a row of headings. `names` maps ours to the user's."""
        columns: list[Column] = []
        words = {plain(_BRACKETS.sub("", cell)) for cell in cells}
        for place, cell in enumerate(cells):
            stem, unit = _without_brackets(cell)
            if not names and stem.lstrip("+-.")[:1].isdigit():
                continue
            mapped = [ours for ours in names if plain(names[ours]) in (plain(cell), plain(stem))]
            columns += [
                Column(ours, place, cell, unit or _last_word(cell, ours), rank=0) for ours in mapped
            ]
            if mapped:
                continue
            # Beside "ty" and "ry", the words "tx" and "rx" are coordinates, not numbers.
            word = plain(stem)
            if word in ("tx", "ty", "tz", "rx") and word[0] + "y" in words:
                stem = cell = {"t": "source", "r": "receiver"}[word[0]] + f"_{word[1]} ({unit})"
            column = self._column(place, cell) or self._channel_column(place, cell)
            if column and column.name not in names:
                columns.append(column)
        return columns

    def meaning(self, cell: str) -> tuple[str, str] | None:
        """Our name and the unit, for a heading such as "Re(Es)", "x (mm)" or "freq_GHz"."""
        stem, unit = _without_brackets(cell)
        word = plain(stem)
        if unit and plain(cell) in self._known:
            return self._known[plain(cell)], ""
        name = self._known.get(word)
        if name is None and not unit:
            for ending in _ENDINGS:
                rest = word.removesuffix(ending)
                found = self._known.get(rest) or self._known.get(rest.removesuffix("in"))
                if rest != word and found and _suits(ending, found):
                    name, unit = found, ending
                    break
        if word in ("db", "logmag") and "magnitude" in self.names:
            return "magnitude", "dB"
        if name in FIELDS and plain_unit(unit) in (*_LEVELS, *SIZES["angle"]):
            name = part_name(name, "magnitude" if plain_unit(unit) in _LEVELS else "phase")
        return None if name is None else (name, unit)

    def _column(self, place: int, cell: str) -> Column | None:
        if (meaning := self.meaning(cell)) is None:
            return None
        ours = plain(_without_brackets(cell)[0]) == plain(meaning[0])
        return Column(meaning[0], place, cell, meaning[1], rank=1 if ours else 2)

    def _channel_column(self, place: int, cell: str) -> Column | None:
        """A heading such as "S21 (dB)" or "tx1_rx2_real"."""
        if match := _S_PARAMETER.search(cell):
            receiver, source = match.groups()
            if source is None:
                # S112 could be S(1,12) or S(11,2), and S1012 is S(10,12).
                half = len(receiver) // 2
                receiver, source = (receiver[:half], receiver[half:])
                if len(receiver) != len(source):
                    receiver, source = match[1], "?"
            rest = _S_PARAMETER.sub("", cell, count=1)
        else:
            found = [_NUMBERED[role].search(cell) for role in ROLES]
            source, receiver = (match[1] if match else "" for match in found)
            rest = _NUMBERED["source"].sub("", _NUMBERED["receiver"].sub("", cell))
        rest = rest.replace("()", "").strip()
        if not (source or receiver):
            return None
        meaning = self.meaning(rest.strip("()[]")) or self.meaning(f"scattered {rest}")
        if meaning is None or not meaning[0].endswith((*FIELDS, *PARTS, "intensity")):
            return None
        return Column(meaning[0], place, cell, meaning[1], (label(source), label(receiver)))


def label(cell: object) -> str:
    """The name of an antenna, in which 01, 1.0 and 1e+00 are 1."""
    text = str(cell).strip()
    if not re.fullmatch(r"\+?\d{1,15}([.,]\d*)?([eE]\+\d\d?)?", text):
        return text
    number = float(text.replace(",", "."))
    return f"{number:.0f}" if number.is_integer() else text


def kind_of(name: str) -> Kind | None:
    """What a column measures, if its unit can be converted."""
    last = name.rpartition("_")[2]
    if last in ("x", "y", "z", "radius"):
        return "length"
    if last in ("angle", "phase"):
        return "angle"
    if name.startswith("wavenumber"):
        return "wavenumber"
    return "frequency" if name == "frequency" else None


def _suits(unit: str, name: str) -> bool:
    if kind := kind_of(name):
        return unit in SIZES[kind]
    if name in FIELDS and unit in SIZES["angle"]:
        return True
    return unit in _FIELD_UNITS and name.endswith((*FIELDS, *PARTS, "intensity"))


def _without_brackets(cell: str) -> tuple[str, str]:
    match = _BRACKETS.search(cell)
    return (cell[: match.start()], match[1].strip()) if match else (cell, "")


def _last_word(cell: str, name: str) -> str:
    """The unit of a heading such as "pos_mm" or "level dB"."""
    *others, word = re.split(r"[\s_/,]+", cell)
    unit = plain_unit(word)
    return word if others and (_suits(unit, name) or unit in (*_LEVELS, *SIZES["angle"])) else ""


_ENDINGS = sorted(
    {*SIZES["length"], *SIZES["frequency"], *SIZES["angle"], *_FIELD_UNITS} - {"°", "º"},
    key=lambda unit: (-len(unit), unit),
)
MEASUREMENTS = Vocabulary(_measurement_spellings())
ANTENNAS = Vocabulary(
    {
        "antenna": [
            *_WORDS["number"].split(),
            *joined("antenna port element transducer", _WORDS["number"]),
            *("transducer", "ant", "label", "n"),
        ],
        **{axis: joined(axis, "pos position") for axis in "xyz"},
        "angle": _WORDS["angle"].split(),
        "radius": _WORDS["radius"].split(),
    }
)
