"""A series from a table with a row for each node, whose times are among its headers."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.dates import way_of
from netsim.labelled.frames import ToNumbers, Unpacked, frame_numbers, kept_nodes, on_axis
from netsim.labelled.labels import as_labels
from netsim.labelled.layout import Layout, columns_of, filtered, node_labels, without
from netsim.labelled.remarks import has_words
from netsim.labelled.strata import refuse_repeats
from netsim.labelled.times import shown


def times_across(names: pd.Index) -> dict[str, dict[int, object]]:
    """The headers that are times, by position, under each prefix that they follow.

    R puts an X before a date, and a pivot puts the name of what was counted.
    """
    groups: dict[tuple[str, object], dict[int, object]] = defaultdict(dict)
    for column, name in enumerate(names):
        if not isinstance(name, str):
            groups["", type(name)][column] = name
        elif (way := way_of(name)) is not None:
            groups["", way][column] = name
        elif (parts := re.fullmatch(r"(\D+)(\d.*)", name)) and (way := way_of(parts[2])):
            groups[parts[1], way][column] = parts[2]
    most = max(map(len, groups.values()), default=0)
    return {prefix: group for (prefix, _), group in groups.items() if len(group) == most}


def unpack_turned(
    frame: pd.DataFrame, layout: Layout, to_numbers: ToNumbers = frame_numbers
) -> Unpacked:
    """As `unpack_frame`. The index is not looked at."""
    if frame.empty or frame.shape[1] < 2:
        raise InputError("the series needs at least one time and one node")
    if layout.time:
        raise InputError("a transposed table has its times in its header, and no time column")
    keyed = columns_of(frame.columns, layout.node, "node")
    across = _chosen_times(frame.columns, keyed or _first_if_labels(frame.columns), layout)
    frame = filtered(frame, layout.where)
    described = [k for k in range(frame.shape[1]) if k not in across]
    start = min(across)
    keyed = keyed or [
        _label_column(frame, [k for k in described if k < start] or described, layout)
    ]
    late = [k for k in described if k > start and k not in keyed]
    if late and layout.value is None:
        warn(f"left out {_checks.listing(frame.columns[late])}: not written like the other times")
    nodes, kept = kept_nodes(frame, keyed, layout)
    frame = frame if kept.all() else frame[kept]
    if not nodes.is_unique:
        what = f"node {str(nodes[nodes.duplicated()].iloc[0])!r}"
        others = frame.iloc[:, [k for k in described if k not in keyed]]
        refuse_repeats(what, pd.factorize(nodes)[0], others, layout.where, [*frame.columns[keyed]])
    columns = pd.Index(np.add(list(across), 1), name="column")
    times = layout.times(pd.Series(list(across.values()), columns))
    if times.has_duplicates:
        time = times[times.duplicated()][0]
        raise InputError(f"the time {shown(time)} appears more than once in the header")
    values = to_numbers(without(frame, np.delete(np.arange(frame.shape[1]), list(across)))).T
    return *on_axis(values, times, layout), as_labels(nodes)


def _first_if_labels(names: pd.Index) -> list[int]:
    """The first column holds labels, unless its header is one of the times and another's is not."""
    first = next((group for group in times_across(names).values() if 0 in group), None)
    return [] if first is not None and 1 < len(first) < len(names) else [0]


def _chosen_times(names: pd.Index, keyed: list[int], layout: Layout) -> dict[int, object]:
    groups = times_across(pd.Index(["" if k in keyed else n for k, n in enumerate(names)], object))
    groups = {prefix.strip(" _.-:"): group for prefix, group in groups.items()}
    if layout.value is not None:
        return groups[_checks.choice("value", layout.value, groups)]
    if len(groups) > 1 and "" not in groups:
        raise InputError(
            f"the header has times after each of {_checks.listing(groups)}: "
            f"pick one, as with {option(value=next(iter(groups)))}"
        )
    unread = {k: name for k, name in enumerate(names) if k not in keyed}  # such as 'spring'
    return groups.get("", next(iter(groups.values()), unread))


def _label_column(frame: pd.DataFrame, described: list[int], layout: Layout) -> int:
    strata = columns_of(frame.columns, list(layout.where or ()), "where")
    described = [k for k in described if k not in strata] or described
    if len(described) == 1:
        return described[0]
    if (named := headers.find(frame.columns[described], ["node"])) is not None:
        return described[named]
    words = [k for k in described if has_words(frame.iloc[:, k])]
    ranked = sorted(described, key=lambda k: k not in words)
    labels = {k: node_labels(frame, [k], blanks=True) for k in ranked}
    distinct = [[k] for k in ranked if labels[k].is_unique and (labels[k] != "").all()]
    # Names that repeat, as a country's does for its provinces, may be distinct together.
    best = words if words and not (distinct and distinct[0][0] in words) else [*distinct, ranked][0]
    example = [str(name) for name in frame.columns[best]]
    raise InputError(
        f"the nodes could take their labels from {_checks.listing(frame.columns[ranked], 12)}: "
        f"pick, as with {option(node=example if len(example) > 1 else example[0])}"
    )
