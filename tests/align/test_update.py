import json
import random

import numpy as np
import pytest

from pumper.align import grouping, order, progressive
from pumper.align.gene import GAP, GeneAlignment
from pumper.align.update import update_alignment
from pumper.errors import InputError
from tests.align.truth import ungapped

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def random_sequence(generator, length, letters="ACGT"):
    return "".join(generator.choices(letters, k=length))


def mutate(generator, sequence, rate, letters="ACGT"):
    def change(letter):
        return random_sequence(generator, generator.choice([0, 2] + [1] * 20), letters)

    return "".join(change(letter) if generator.random() < rate else letter for letter in sequence)


def families(seed, count=4, size=6, length=150, letters="ACGT"):
    """Return sequences such as `f2s5`, close within a family and far between families, and their lineages."""
    generator = random.Random(seed)
    root = random_sequence(generator, length, letters)
    sequences = {}
    for family in range(count):
        ancestor = mutate(generator, root, 0.25, letters)
        sequences |= {f"f{family}s{index}": mutate(generator, ancestor, 0.02, letters) for index in range(size)}
    return sequences, {name: ("all", name[:2]) for name in sequences}


def check(alignment, sequences):
    rows = alignment.rows().sequences()
    assert ungapped(rows) == sequences
    assert all(set(column) != {"-"} for column in zip(*rows.values(), strict=True))
    assert all((group.rows != GAP).any(axis=0).all() for group in alignment.groups)
    assert len(alignment.merges) == len(alignment.groups) - 1
    return rows


def stored(alignment):
    return GeneAlignment.from_data(json.loads(json.dumps(alignment.to_data(), sort_keys=True)))


@pytest.mark.parametrize(
    "sequences",
    [
        {"a": "ACGTRYN"},
        {"a": "A", "b": "C"},
        {"a": "A", "b": "ACGTACGT", "c": "T"},
        {"a": "NNNN", "b": "NNNNNN", "c": "ACGU?X"},
        {"a": "A" * 60, "b": "A" * 50, "c": "C" * 70},
    ],
)
def test_odd_inputs_keep_every_residue(sequences):
    check(update_alignment(sequences)[0], sequences)


def test_case_and_gaps_in_the_input_are_ignored():
    assert update_alignment({"a": "ac-g.t"})[0].rows().sequences() == {"a": "ACGT"}


def test_identical_sequences_get_no_gaps():
    sequences = dict.fromkeys("abcdef", "ACGTTGCAACGTRN")
    assert update_alignment(sequences)[0].rows().sequences() == sequences


def test_a_deletion_and_a_fragment_land_where_they_belong():
    left, right = "ATGACCAACATTCGAAAATCACACCCA", "CTAATTAAAATCATCAACAACTCGTTC"
    rows = {"whole": left + "GGG" + right, "short": left + "---" + right, "end": "-" * 30 + right}
    assert update_alignment(ungapped(rows))[0].rows().sequences() == rows


def test_fragments_lie_end_to_end_until_a_whole_sequence_places_them():
    whole = random_sequence(random.Random(1), 600)
    fragments = {f"{side}{copy}": part for side, part in (("a", whole[350:]), ("b", whole[:250])) for copy in range(4)}
    first, _ = update_alignment(fragments)
    assert len(check(first, fragments)["a0"]) == 500
    second, outcome = update_alignment(fragments | {"whole": whole}, first)
    rows = second.rows().sequences()
    assert outcome == "extended"
    assert (rows["whole"], rows["a0"], rows["b0"]) == (whole, "-" * 350 + whole[350:], whole[:250] + "-" * 350)


def test_fragments_in_one_genus_are_placed_by_another_genus():
    whole = random_sequence(random.Random(2), 600)
    sequences = {"end": whole[350:], "start": whole[:250], "whole": whole}
    rows = update_alignment(sequences, lineages={"end": ["A"], "start": ["A"], "whole": ["B"]})[0].rows().sequences()
    assert rows == {"end": "-" * 350 + whole[350:], "start": whole[:250] + "-" * 350, "whole": whole}


def test_fragments_stay_placed_when_their_bridge_is_removed():
    generator = random.Random(4)
    whole = random_sequence(generator, 600)
    distant = "".join(generator.choice("ACGT") if generator.random() < 0.3 else base for base in whole)
    groups = [{"end": whole[350:]}, {"bridge": whole, "start": whole[:250] + "-" * 350}, {"distant": distant}]
    data = {"groups": groups, "merges": [[0, 1, "350R250B"], [3, 2, "600B"]]}
    first = GeneAlignment.from_data(data | {"protein": False, "mad": 0.01, "rebuilt_size": 4})
    expected = first.rows().sequences()
    del expected["bridge"]
    assert update_alignment(ungapped(expected), first)[0].rows().sequences() == expected


def test_a_newcomer_that_overlaps_nothing_becomes_its_own_group():
    whole = random_sequence(random.Random(3), 600)
    sequences = dict.fromkeys("abcdefgh", whole[:250])
    first, _ = update_alignment(sequences)
    sequences["z"] = whole[350:]
    second, _ = update_alignment(sequences, first)
    assert [group.names for group in second.groups] == [tuple("abcdefgh"), ("z",)]
    assert len(check(second, sequences)["z"]) == 500


def test_growth_counts_from_the_last_rebuild():
    sequences = list(families(4)[0].items())
    alignment, outcomes = None, []
    for size in (15, 15, 16, 17, 18, 21, 22):
        alignment, outcome = update_alignment(dict(sequences[:size]), alignment)
        outcomes.append(outcome)
    assert outcomes == ["rebuilt", "unchanged", "extended", "extended", "rebuilt", "extended", "rebuilt"]
    assert alignment.rebuilt_size == 22


def test_changed_settings_rebuild():
    sequences, _ = families(5)
    first, _ = update_alignment(sequences)
    assert update_alignment(sequences, first, mad=0.1)[1] == "rebuilt"
    assert update_alignment(sequences, first, protein=True)[1] == "rebuilt"


def test_an_update_touches_only_the_changed_group(monkeypatch):
    sequences, lineages = families(6, count=8)
    first, _ = update_alignment(sequences, lineages=lineages, mad=0.005)
    assert [{name[:2] for name in group.names} for group in first.groups] == [{f"f{index}"} for index in range(8)]
    calls = []
    original = progressive.align_profiles
    monkeypatch.setattr(progressive, "align_profiles", lambda *arguments: calls.append(1) or original(*arguments))
    sequences["new"] = mutate(random.Random(0), sequences["f3s0"], 0.02)
    second, _ = update_alignment(sequences, first, mad=0.005)
    check(second, sequences)
    assert "new" in second.groups[3].names
    assert [old is new for old, new in zip(first.groups, second.groups, strict=True)] == [i != 3 for i in range(8)]
    assert [merge[:2] for merge in second.merges] == [merge[:2] for merge in first.merges]
    above = [3]
    for node, merge in enumerate(first.merges, 8):
        above += [node] * (above[-1] in merge[:2])
    assert len(calls) == len(above) - 1 < 7


@pytest.mark.parametrize(("seed", "letters"), [(0, "ACGT"), (1, "ACGTACGTACGTNRY"), (2, AMINO_ACIDS + "XBZ*U")])
def test_any_series_of_changes_keeps_the_alignment_whole(seed, letters):
    generator = random.Random(seed)
    sequences, lineages = families(seed, letters=letters)
    alignment, outcomes = None, set()
    for step in range(25):
        alignment, outcome = update_alignment(sequences, alignment, lineages=lineages, protein="W" in letters)
        outcomes.add(outcome)
        alignment = stored(alignment)
        check(alignment, sequences)
        doomed = generator.choice(alignment.groups).names
        if step % 3 == 0 and len(doomed) < len(sequences):
            sequences = {name: sequence for name, sequence in sequences.items() if name not in doomed}
        for name in (f"new{step}a", f"new{step}b", generator.choice(sorted(sequences))):
            model = max(generator.choices(list(sequences.values()), k=3), key=len)
            sequences[name] = mutate(generator, model, 0.1, letters)[generator.randrange(20) :]
    assert outcomes == {"rebuilt", "extended"}


def test_neither_threads_nor_input_order_nor_storage_change_the_result():
    sequences, lineages = families(7, count=6)
    results = []
    for threads, direction, store in ((1, 1, lambda alignment: alignment), (3, -1, stored)):
        old = {name: sequences[name] for name in list(sequences)[::direction] if not name.endswith("s0")}
        first, _ = update_alignment(old, lineages=lineages, threads=threads)
        new = dict(list(sequences.items())[::direction])
        second, outcome = update_alignment(new, store(first), rebuild_growth=0.5, threads=threads)
        assert outcome == "extended"
        results.append(json.dumps([first.to_data(), second.to_data()]))
    assert results[0] == results[1]


def test_large_sets_are_cut_into_bounded_groups(monkeypatch):
    monkeypatch.setattr(grouping, "LARGEST_GROUP", 5)
    monkeypatch.setattr(order, "MOST_AT_ONCE", 7)
    monkeypatch.setattr(progressive, "WINDOW", 4)
    sequences, _ = families(8, size=10)
    sequences |= {f"copy{index}": sequences["f0s0"] for index in range(30)}
    alignment, _ = update_alignment(sequences, mad=np.inf)
    rows = check(alignment, sequences)
    assert 1 < max(len(group.names) for group in alignment.groups) <= 5
    assert {rows[f"copy{index}"] for index in range(30)} == {rows["f0s0"]}


def test_progress_counts_up_to_its_total():
    sequences, _ = families(9)
    alignment = None
    for size in (22, 24):
        calls = []
        chosen = dict(list(sequences.items())[:size])
        alignment, _ = update_alignment(chosen, alignment, progress=lambda *call, calls=calls: calls.append(call))
        assert calls == sorted(calls)
        assert {total for _, total in calls} == {calls[-1][0]}


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ({}, "no sequences"),
        ({"a": "--"}, "'a' has no residues"),
        ({"a": "ACé"}, "'é' at position 3"),
        ({"a": "A" * 30_001}, "30,001 residues"),
    ],
)
def test_bad_input_names_its_cause(sequences, message):
    with pytest.raises(InputError, match=message):
        update_alignment(sequences)
