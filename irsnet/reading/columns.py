"""Which column of a table has which role."""

from collections.abc import Callable
from dataclasses import dataclass, field

from irsnet.common.errors import InputError, suggest
from irsnet.reading.header import Given, Layout
from irsnet.reading.names import Heading, Names, fractions


@dataclass(frozen=True)
class Roles:
    """What a reader wants of a table.

    `needed` lists the roles that must be there, which are also the columns, in order, of a table
    that has just that many and no header. `aside` names columns that are taken as they are, if
    they are there. `propose` advises on `columns`, given the roles that are already settled,
    and `complete` finds those that follow from them or that no name gives. `misleading` picks out
    columns that must not get a role by their names.
    """

    names: Names
    needed: tuple[str, ...]
    propose: Callable[[Layout, dict[str, int]], str]
    aside: Names = field(default_factory=dict)
    complete: Callable[[Layout, dict[str, int], Given], dict[str, int]] = lambda *_: {}
    misleading: Callable[[Layout], set[int]] = lambda _: set()


def find_columns(path: str, layout: Layout, roles: Roles, given: Given) -> dict[str, int]:
    """The index of each role's column: as given, else by name. A role given as 0 has none."""
    indices = {role: _given(path, layout, role, name) for role, name in given.items() if name}
    if len(set(indices.values())) < len(indices):
        raise InputError(f"{path}: `columns` gives one column two roles. Give each its own.")
    barred = {index for index, _ in fractions(layout.headings).values()} | roles.misleading(layout)
    for role, tiers in roles.names.items():
        matches = [] if role in given else _matches(layout, tiers, {*indices.values(), *barred})
        if len(matches) > 1:
            a, b = (f"'{layout.headings[index].text}' ({index + 1})" for index in matches[:2])
            more = f" {roles.propose(layout, indices)}" if role in roles.needed[1:] else ""
            raise InputError(
                f"{path}: the columns {a} and {b} could both be {role}. Set columns.{role}.{more}"
            )
        if matches:
            indices[role] = matches[0]
    return indices | roles.complete(layout, indices, given)


def find_aside(layout: Layout, roles: Roles, taken: set[int]) -> dict[str, int]:
    """The first column that fits each of the roles that need not be there."""
    matches = {role: _matches(layout, tiers, taken) for role, tiers in roles.aside.items()}
    return {role: indices[0] for role, indices in matches.items() if indices}


def require(path: str, layout: Layout, roles: Roles, found: dict[str, int], given: Given) -> None:
    """Refuse a table that lacks a needed column. Its rows can stand in for a time."""
    known = {*found, *({"time"} & set(given))}
    if absent := [role for role in roles.needed if role not in known]:
        texts = ", ".join(heading.text[:40] for heading in layout.headings[:12])
        has = f"the columns {texts}" if texts else f"{layout.width} columns and no header"
        raise InputError(
            f"{path} has {has}, so it is unclear which is {' and which '.join(absent)}. "
            + roles.propose(layout, found)
        )


def _matches(layout: Layout, tiers: tuple[str, ...], taken: set[int]) -> list[int]:
    for tier in tiers:
        if found := [i for i, h in enumerate(layout.headings) if i not in taken and h.fits(tier)]:
            return found
    return []


def _given(path: str, layout: Layout, role: str, column: str | int) -> int:
    if isinstance(column, int):
        if not 0 < column <= layout.width:
            raise InputError(
                f"columns.{role} is {column}, but {path} has columns 1 to {layout.width}."
            )
        return column - 1
    if not layout.headings:
        raise InputError(f"columns.{role} is a name, but {path} has no header. Give a number.")
    texts, wanted = [heading.text for heading in layout.headings], Heading.read(column)
    matches = [index for index, text in enumerate(texts) if text == column] or [
        index
        for index, heading in enumerate(layout.headings)
        if heading.name == wanted.name and wanted.unit in (None, heading.unit)
    ]
    if len(matches) > 1:
        raise InputError(f"columns.{role}: {path} has several columns '{column}'. Give a number.")
    if not matches:
        raise InputError(
            f"columns.{role}: {path} has no column '{column}'. {suggest(column, texts[:500])}"
        )
    return matches[0]
